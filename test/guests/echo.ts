// Answers each query with its input.
export const machine = {
  init() {},
  append() {},
  query: (input: Uint8Array) => input,
  snapshot: () => new Uint8Array(),
  restore() {},
};
