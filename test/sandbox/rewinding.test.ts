import { describe, expect, test } from 'vitest';
import { KiB, MiB } from '../../services/common/limits.ts';
import { compileComponent } from '../../services/sandbox/compile.ts';
import { InstanceLost } from '../../services/sandbox/failures.ts';
import { editedGuest } from '../support/guests.ts';
import { ask, countOf, feed, open, programOf, startSandbox, wrapped } from './harness.ts';

/** The saboteur without its growing table. Its count is a global, and it answers with that and its pages. */
const rewindable = editedGuest(
  'saboteur',
  ['(table.grow (ref.null func) (i32.const 1000000))', '(i32.const 0)'],
  ['(table 1 funcref)', '(global $count (mut i32) (i32.const 0))'],
  [
    '(i32.store (i32.const 0) (i32.add (i32.load (i32.const 0)) (i32.const 1)))',
    `(global.set $count (i32.add (global.get $count) (i32.const 1)))
     (i32.store (i32.const 0) (i32.add (global.get $count) (i32.mul (memory.size) (i32.const 100))))`,
  ],
).then(compileComponent);

describe.for(['direct', 'wrapped'])('called %s', (mode) => {
  const inMode = (program: Buffer) => (mode === 'direct' ? program : wrapped(program));

  test.for([
    ['trap', 't'],
    ['timeout', 'l'],
    ['stack', 'r'],
    ['memory', 'm'],
  ] as const)(
    'a rewind after a failure of kind %s undoes memory, its growth and globals',
    async ([kind, how]) => {
      const program = inMode(await rewindable);
      const instance = await open(startSandbox(kind === 'timeout' ? { callMs: 400 } : {}), program);
      await feed(instance, 'a', 'a');
      await instance.save();

      const calls = [feed(instance, 'g', 'g', how), countOf(instance)];
      const [failure, behind] = await Promise.all(calls.map((call) => call.catch((error) => error)));
      expect(failure).toMatchObject({ kind, sequence: 5 });
      expect(behind).toBeInstanceOf(InstanceLost);
      await expect(instance.snapshot()).rejects.toBeInstanceOf(InstanceLost);
      await instance.rewind();

      expect(instance).toMatchObject({ sequence: 2, savedAt: 2, savedBytes: 64 * KiB });
      expect(await countOf(instance)).toBe(102);
      await feed(instance, 'g', 'a');
      expect(await countOf(instance)).toBe(204);
      // Memory that was refused before the rewind is not blamed for this.
      await expect(feed(instance, 't')).rejects.toMatchObject({ kind: 'trap' });
    },
  );

  test('a guest that is rewound gives back what it ate, and can still explain itself', async () => {
    const instance = await open(startSandbox(), inMode(await programOf('moody')));
    await feed(instance, 'say a');
    await instance.save();

    for (const event of ['trap', 'eat', 'trap']) {
      await expect(feed(instance, 'b', event)).rejects.toThrow(
        event === 'eat' ? 'out of memory' : 'told to trap',
      );
      await instance.rewind();
      expect(await ask(instance)).toEqual({ count: 1 });
      expect(instance.memoryBytes).toBeLessThan(16 * MiB);
    }
  });
});

test('a program that changes its tables gets no savepoint', async () => {
  const instance = await open(startSandbox(), 'saboteur');
  await instance.save();

  expect(instance).toMatchObject({ savedAt: undefined, savedBytes: 0 });
});

test('an exception in a JavaScript query fails it alone, unless memory ran out', async () => {
  const instance = await open(startSandbox(), 'moody');
  await feed(instance, 'a');

  const [bad, good] = await Promise.all([ask(instance, 'trap').catch((error) => error), ask(instance)]);

  expect(bad).toMatchObject({ kind: 'trap', fatal: false });
  expect(bad.message).toMatch(/^query failed: Error: told to trap\n.*moody\.ts:\d+/);
  expect(good).toEqual({ count: 1 });
  await expect(ask(instance, 'eat')).rejects.toMatchObject({ kind: 'memory', fatal: true });
});

test.for([
  ['small objects', { many: 32_000 }, { sku: 1, many: 32_000 }],
  ['one string', { text: 7 * MiB }, [7 * MiB, '.']],
  ['one buffer', { bytes: 7 * MiB }, [7 * MiB, 1]],
] as const)('a third of the memory cap in %s can be saved and restored', async ([, shape, answer]) => {
  const [sandbox, options] = [startSandbox(), { memoryBytesMax: 24 * MiB }];
  const first = await open(sandbox, 'products', options);
  await feed(first, JSON.stringify({ sku: 1, ...shape }));
  expect(first.memoryBytes).toBeGreaterThan(8 * MiB);

  const second = await open(sandbox, 'products', options);
  await second.restore(await first.snapshot());

  expect(await ask(second, '{"sku":1}')).toEqual(answer);
});
