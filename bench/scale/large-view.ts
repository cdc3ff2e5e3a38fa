// 100 MB of counters. Each event adds to one of them, and a query gives the number of events.
const bytes = 100_000_000;
let state = new Uint8Array(0);

const words = () => new Uint32Array(state.buffer, state.byteOffset, bytes / 4);

export const machine = {
  init() {},
  append(event: Uint8Array) {
    if (state.length === 0) state = new Uint8Array(bytes).fill(1, 4);
    const counters = words();
    const { amount } = JSON.parse(new TextDecoder().decode(event));
    counters[1 + ((counters[0]++ * 7919) % (counters.length - 1))] += amount;
  },
  query: () => new TextEncoder().encode(JSON.stringify({ count: state.length && words()[0] })),
  snapshot: () => state,
  restore(snapshot: Uint8Array) {
    state = snapshot;
  },
};
