// Its answer is a mebibyte that changes with each event.
let count = 0;

export const machine = {
  init() {},
  append: () => void count++,
  query: () => new Uint8Array(2 ** 20).fill(48 + (count % 10)),
  snapshot: () => Uint8Array.of(count),
  restore: ([saved]: Uint8Array) => void (count = saved!),
};
