let count = 0;

const encode = (value: unknown) => new TextEncoder().encode(JSON.stringify(value));

export const machine = {
  init() {
    count = 0;
  },

  append() {
    count++;
  },

  query() {
    return encode({ count });
  },

  snapshot() {
    return encode(count);
  },

  restore(snapshot: Uint8Array) {
    count = JSON.parse(new TextDecoder().decode(snapshot));
  },
};
