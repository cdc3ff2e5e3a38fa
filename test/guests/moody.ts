/**
 * A counter that misbehaves on request.
 *
 * As an event or a query: `trap`, `loop`, `recurse`, `eat` (memory), `print` (without end).
 * As an event: `say X` prints X; `slow N` burns N iterations; `grow N` keeps N MiB, also across a restore;
 * `leak N` keeps N KiB that the snapshot leaves out; `arm snapshot-trap`, `arm snapshot-loop`,
 * `arm snapshot-huge` and `arm restore-trap` take effect in those calls.
 * As a query: `bytes N` answers N zero bytes.
 */
const MiB = 1024 * 1024;

let state = { count: 0, grownMiB: 0, armed: [] as string[] };
const kept: Uint8Array[] = [];

const encode = (value: unknown) => new TextEncoder().encode(JSON.stringify(value));
const keep = (bytes: number) => kept.push(new Uint8Array(bytes).fill(1));
const recurse = (depth: number): number => recurse(depth + 1) + 1;

function misbehave(how: string) {
  if (how === 'trap') throw new Error('told to trap');
  if (how === 'loop') for (;;);
  if (how === 'recurse') state.count = recurse(0);
  if (how === 'eat') for (;;) kept.push(new Uint8Array(16 * MiB));
  if (how === 'print') for (;;) console.log('on and on and on');
}

export const machine = {
  init() {},
  append(event: Uint8Array) {
    // Counted first, so that an instance that outlived its failure would show it.
    state.count++;
    const text = new TextDecoder().decode(event);
    misbehave(text);
    const [, verb, rest = ''] = /^(say|slow|grow|leak|arm) ([^]*)/.exec(text) ?? [];
    if (verb === 'say') console.log(rest);
    if (verb === 'slow') for (let left = Number(rest); left > 0; left--);
    if (verb === 'leak') keep(Number(rest) * 1024);
    if (verb === 'arm') state.armed.push(rest);
    if (verb === 'grow') {
      keep(Number(rest) * MiB);
      state.grownMiB += Number(rest);
    }
  },
  query(input: Uint8Array) {
    const text = new TextDecoder().decode(input);
    misbehave(text);
    return text.startsWith('bytes ') ? new Uint8Array(Number(text.slice(6))) : encode({ count: state.count });
  },
  snapshot() {
    if (state.armed.includes('snapshot-trap')) misbehave('trap');
    if (state.armed.includes('snapshot-loop')) misbehave('loop');
    // For a lowered limit: QuickJS copies a result, so past the default it runs out of memory first.
    return state.armed.includes('snapshot-huge') ? new Uint8Array(16 * MiB + 1) : encode(state);
  },
  restore(snapshot: Uint8Array) {
    state = JSON.parse(new TextDecoder().decode(snapshot));
    if (state.armed.includes('restore-trap')) misbehave('trap');
    keep(state.grownMiB * MiB);
  },
};
