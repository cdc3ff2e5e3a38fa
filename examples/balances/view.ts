interface Movement {
  account: string;
  /** In cents. A withdrawal is negative. */
  amount: number;
}

let balances = new Map<string, number>();

const decoder = new TextDecoder();
const encode = (value: unknown) => new TextEncoder().encode(JSON.stringify(value));

export const machine = {
  init() {
    balances = new Map();
  },

  append(event: Uint8Array) {
    const { account, amount }: Movement = JSON.parse(decoder.decode(event));
    balances.set(account, (balances.get(account) ?? 0) + amount);
  },

  query(input: Uint8Array) {
    return encode({ balance: balances.get(decoder.decode(input)) ?? 0 });
  },

  snapshot() {
    return encode([...balances]);
  },

  restore(snapshot: Uint8Array) {
    balances = new Map(JSON.parse(decoder.decode(snapshot)));
  },
};
