// Writes down all that it can sense in each event. A query answers that, and what it senses itself.
let seen: unknown[] = [];

const encode = (value: unknown) => new TextEncoder().encode(JSON.stringify(value));
const sense = () => ({
  date: Date.now(),
  monotonic: performance.now(),
  random: [Math.random(), Math.random()],
});

export const machine = {
  init() {
    seen = [sense()];
  },
  append(event: Uint8Array) {
    const text = new TextDecoder().decode(event);
    console.log('got', text, { bytes: event.length });
    seen.push({ text, ...sense() });
  },
  query: () => encode({ seen, now: sense() }),
  snapshot: () => encode(seen),
  restore(snapshot: Uint8Array) {
    seen = JSON.parse(new TextDecoder().decode(snapshot));
  },
};
