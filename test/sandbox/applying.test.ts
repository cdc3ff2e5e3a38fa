import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InstanceLost } from '../../services/sandbox/failures.ts';
import { decodeProgram } from '../../services/sandbox/program.ts';
import type { OutputLine } from '../../services/sandbox/sandbox.ts';
import {
  all,
  ask,
  countOf,
  feed,
  frameOf,
  open,
  programOf,
  runOf,
  startSandbox,
  wrapped,
} from './harness.ts';

function chainOf(bodies: (string | Uint8Array)[]) {
  let hash = 0x811c9dc5n;
  for (const body of bodies)
    for (const byte of [...Buffer.from(body), 0x0a]) hash = ((hash ^ BigInt(byte)) * 0x01000193n) % 2n ** 32n;
  return { count: bodies.length, hash: Number(hash) };
}

test('events are applied once each, up to `until`, without skipped and control events', async () => {
  const instance = await open(startSandbox(), 'chain');
  const frames = [
    frameOf(1, runOf(['a', 'b', 'c'])),
    frameOf(4),
    frameOf(4, runOf(['d'], { headers: [['', 'fence']] }), runOf(['e', '', 'g'])),
  ];

  await instance.apply(frames, { until: 2, skips: [] });
  expect([instance.sequence, await ask(instance)]).toEqual([2, chainOf(['a', 'b'])]);
  await instance.apply(frames, { until: Infinity, skips: [1, 5] });

  expect([instance.sequence, await ask(instance)]).toEqual([7, chainOf(['a', 'b', 'c', '', 'g'])]);
});

test('a gap is an ordinary error, after which the instance goes on', async () => {
  const instance = await open(startSandbox(), 'chain');

  const error = await instance
    .apply([frameOf(1, runOf(['a'])), frameOf(3, runOf(['c']))], all)
    .catch((e) => e);
  await feed(instance, 'b');

  expect(error.constructor).toBe(Error);
  expect(error.message).toMatch(/gap: event 2 is next, but a frame starts at 3/);
  expect(await ask(instance)).toEqual(chainOf(['a', 'b']));
});

test('pipelined calls run in order', async () => {
  const instance = await open(startSandbox(), 'tiny');

  const [, first, , saved, , last] = await Promise.all([
    instance.apply([frameOf(1, runOf(['a']))], all),
    instance.query(Buffer.alloc(0)),
    instance.restore({ sequence: 40, timestamp: 5, state: Buffer.of(7, 0, 0, 0) }),
    instance.snapshot(),
    instance.apply([frameOf(40, runOf(['a', 'b']))], all),
    instance.query(Buffer.alloc(0)),
  ]);

  expect(first).toEqual({ sequence: 1, output: Buffer.of(1, 0, 0, 0) });
  expect(saved).toEqual({ sequence: 40, timestamp: 5, state: Buffer.of(7, 0, 0, 0) });
  expect(last).toEqual({ sequence: 41, output: Buffer.of(8, 0, 0, 0) });
});

test('direct calls and wrappers both deliver every byte', async () => {
  const program = await programOf('chain');
  const sandbox = startSandbox();
  const small = fc.sample(fc.uint8Array({ maxLength: 120, size: 'max' }), { seed: 3, numRuns: 300 });
  // The large one makes the memory grow in the middle of a run.
  const bodies = [...small, Buffer.alloc(1024 * 1024, 0xfe), ...small];
  expect(decodeProgram(program).direct).toBe(true);

  for (const variant of [program, wrapped(program)]) {
    const [instance, restored] = [await open(sandbox, variant), await open(sandbox, variant)];
    await feed(instance, ...bodies);
    await restored.restore(await instance.snapshot());

    expect(await ask(restored)).toEqual(chainOf(bodies));
  }
});

test('the clock and random numbers follow from the log alone', async () => {
  const program = await programOf('senses');
  const frames = [
    frameOf(1, runOf(['a', 'é😀'], { timestamp: 1_700_000_000_123 })),
    frameOf(
      3,
      runOf(['skipped'], { timestamp: 1_700_000_001_000 }),
      runOf(['d'], { timestamp: 1_700_000_002_000 }),
    ),
  ];
  const straight = await open(startSandbox(), program);
  await straight.apply(frames, { until: 3, skips: [3] });
  const [midway, snapshot] = [await ask(straight), await straight.snapshot()];
  await straight.apply(frames, all);
  const { seen, now } = await ask(straight);

  for (const variant of [program, wrapped(program)]) {
    const restored = await open(startSandbox(), variant);
    await restored.restore(snapshot);
    expect(await ask(restored)).toEqual(midway);
    await restored.apply(frames, all);
    expect(await ask(restored)).toEqual({ seen, now });
  }

  const column = (name: string) => seen.map((sensed: Record<string, unknown>) => sensed[name]);
  expect(column('text')).toEqual([undefined, 'a', 'é😀', 'd']);
  expect(column('date')).toEqual([0, 1_700_000_000_123, 1_700_000_000_123, 1_700_000_002_000]);
  expect(midway.now.date).toBe(1_700_000_000_123);
  expect(seen[3].monotonic - seen[2].monotonic).toBeCloseTo(1_877, 1);
  expect(new Set(column('random').flat()).size).toBe(8);
  // The first 8 bytes of SHAKE128 of "1:0", little-endian, without their lowest 11 bits.
  expect(seen[1].random[0]).toBe(478928880520227 / 2 ** 53);
});

test('what a guest prints arrives as lines, each with its sequence', async () => {
  const lines: OutputLine[] = [];
  const instance = await open(startSandbox(), 'senses', { onOutput: (line) => lines.push(line) });

  await feed(instance, 'é', 'two\nlines');

  expect(lines).toEqual([
    { stream: 'stdout', sequence: 1, text: 'got é {"bytes":2}' },
    { stream: 'stdout', sequence: 2, text: 'got two' },
    { stream: 'stdout', sequence: 2, text: 'lines {"bytes":9}' },
  ]);
});

test('a neighbour gets turns during a long replay, which closing ends', async () => {
  const sandbox = startSandbox();
  const [busy, neighbour] = [await open(sandbox, 'moody'), await open(sandbox, 'tiny')];

  // Many minutes of work.
  const replay = feed(busy, ...Array<string>(100_000).fill('slow 300000')).catch((error) => error);
  for (let turn = 1; turn <= 5; turn++) {
    await feed(neighbour, 'a');
    expect(await countOf(neighbour)).toBe(turn);
  }
  busy.close();

  expect(await replay).toBeInstanceOf(InstanceLost);
  expect(await replay).toMatchObject({ crashed: false });
  expect(await countOf(neighbour)).toBe(5);
});

test('a damaged frame is never blamed on the guest, and never ends it', async () => {
  const instance = await open(startSandbox(), 'tiny');
  const frame = frameOf(1, runOf(['one', 'two'], { type: 'a.b' }), runOf(['three'], { key: 'k' }));
  const flipped = fc
    .tuple(fc.nat(frame.length - 1), fc.integer({ min: 1, max: 255 }))
    .map(([offset, bits]) => frame.map((byte, index) => (index === offset ? byte ^ bits : byte)));
  const cut = fc.nat(frame.length - 1).map((length) => frame.subarray(0, length));
  let errors = 0;

  await fc.assert(
    fc.asyncProperty(fc.oneof(flipped, cut, fc.uint8Array()), async (damaged) => {
      await instance.restore({ sequence: 0, timestamp: 0, state: Buffer.alloc(4) });
      await instance.apply([damaged], all).catch((error) => {
        expect(error.constructor).toBe(Error);
        errors++;
      });
      expect(await countOf(instance)).toBeLessThanOrEqual(instance.sequence);
    }),
    { seed: 11, numRuns: 400 },
  );

  expect(errors).toBeGreaterThan(200);
});
