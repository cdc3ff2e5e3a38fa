import { describe, expect, test } from 'vitest';
import { KiB, MiB } from '../../services/common/limits.ts';
import { compileComponent } from '../../services/sandbox/compile.ts';
import { GuestFailure, InstanceLost } from '../../services/sandbox/failures.ts';
import type { Instance } from '../../services/sandbox/instance.ts';
import { editedGuest } from '../support/guests.ts';
import {
  all,
  countOf,
  feed,
  frameOf,
  open,
  programOf,
  runOf,
  startSandbox,
  wrapped,
} from '../sandbox/harness.ts';

const page = 64 * KiB;
const kinds = [
  ['trap', 't'],
  ['timeout', 'l'],
  ['stack', 'r'],
  ['memory', 'm'],
] as const;

/** Only a test of a time-out has short limits, so that a busy machine cannot fail the others. */
const limitsFor = (kind: string) => (kind === 'timeout' ? { callMs: 400, longCallMs: 500 } : {});

const provoke: Record<string, (instance: Instance, how: string) => Promise<unknown>> = {
  append: (instance, how) => feed(instance, how, 'a'),
  query: (instance, how) => instance.query(Buffer.from(how)),
  snapshot: (instance) => instance.snapshot(),
  restore: (instance, how) => instance.restore({ sequence: 9, timestamp: 0, state: Buffer.from(how) }),
};

describe.for(['direct', 'wrapped'])('called %s', (mode) => {
  const saboteur = async () =>
    mode === 'direct' ? programOf('saboteur') : wrapped(await programOf('saboteur'));

  test.for(kinds)('a failure of kind %s ends its instance and no other, in any call', async ([kind, how]) => {
    const program = await saboteur();
    const sandbox = startSandbox(limitsFor(kind));
    const neighbour = await open(sandbox, program);
    await feed(neighbour, 'a');

    for (const [call, run] of Object.entries(provoke)) {
      const instance = await open(sandbox, program);
      await feed(instance, 'a', `!${how}`);

      const [failure, pipelined] = await Promise.all(
        [run(instance, how), countOf(instance)].map((result) => result.catch((error) => error)),
      );

      expect(failure).toBeInstanceOf(GuestFailure);
      expect(failure).toMatchObject({ kind, call, sequence: call === 'append' ? 3 : 2 });
      expect(instance.sequence).toBe(2);
      expect(pipelined).toBeInstanceOf(InstanceLost);
      await expect(instance.snapshot()).rejects.toMatchObject({ crashed: false, cause: failure });
    }
    expect(await countOf(neighbour)).toBe(1);
  });

  test('a result that points out of memory is a trap', async () => {
    const instance = await open(startSandbox(), await saboteur());

    await expect(instance.query(Buffer.from('p'))).rejects.toMatchObject({ kind: 'trap', call: 'query' });
  });

  test('a result may be as large as its limit, and one past it leaves the instance usable', async () => {
    const program = await saboteur();
    const shortQueries = await open(startSandbox({ queryOutputBytesMax: 3, snapshotBytesMax: 4 }), program);
    const shortSnapshots = await open(startSandbox({ queryOutputBytesMax: 4, snapshotBytesMax: 3 }), program);

    await expect(countOf(shortQueries)).rejects.toMatchObject({ kind: 'too_large', call: 'query' });
    await expect(shortSnapshots.snapshot()).rejects.toMatchObject({ kind: 'too_large', call: 'snapshot' });
    expect((await shortQueries.snapshot()).state).toHaveLength(4);
    expect(await countOf(shortSnapshots)).toBe(0);
  });
});

test.for(kinds)('a failure of kind %s in init rejects the open', async ([kind, how]) => {
  const call = `(call $misbehave (i32.const ${how.charCodeAt(0)}))`;
  const component = await editedGuest('saboteur', ['(export "init")', `(export "init") ${call}`]);
  const program = await compileComponent(component);

  await expect(open(startSandbox(limitsFor(kind)), program)).rejects.toMatchObject({
    kind,
    call: 'init',
    sequence: 0,
  });
});

test('memory grows to its cap, and any trap after a refusal is a lack of memory', async () => {
  const instance = await open(startSandbox(), 'saboteur', { memoryBytesMax: 3 * page });

  await feed(instance, 'g', 'g');
  expect(instance.memoryBytes).toBe(3 * page);
  await feed(instance, 'g', 'a');
  expect(instance.memoryBytes).toBe(3 * page);

  await expect(feed(instance, 't')).rejects.toMatchObject({ kind: 'memory', sequence: 5 });
});

test('the cap is over all memories, from the first start function on', async () => {
  const second = `(core module $second (memory 2) (start $grow)
      (func $grow (if (i32.ne (memory.grow (i32.const 1)) (i32.const 2)) (then unreachable))))
    (core instance (instantiate $second))`;
  const component = await editedGuest('tiny', ['(core instance $main', `${second} (core instance $main`]);
  const program = await compileComponent(component);
  const sandbox = startSandbox();

  expect((await open(sandbox, program, { memoryBytesMax: 4 * page })).memoryBytes).toBe(4 * page);
  for (const memoryBytesMax of [4 * page - 1, 3 * page - 1])
    await expect(open(sandbox, program, { memoryBytesMax })).rejects.toMatchObject({
      kind: 'memory',
      call: 'init',
    });
});

test('tables cannot grow without bound', async () => {
  const instance = await open(startSandbox(), 'saboteur');

  await expect(feed(instance, 'e')).rejects.toMatchObject({
    kind: 'memory',
    message: expect.stringMatching(/tables/),
  });
});

test('the time limit is for each event, not for all that are applied together', async () => {
  const program = await programOf('moody');
  const instance = await open(startSandbox({ callMs: 500 }), program);
  const bodies = Array<string>(20).fill('slow 100000');

  // Twice as many each round, until one apply has outlasted the limit on any machine.
  for (let tookMs = 0; tookMs <= 600; bodies.push(...bodies)) {
    const before = instance.busyMs;
    await instance.apply([frameOf(instance.sequence + 1, runOf(bodies))], all);
    tookMs = instance.busyMs - before;
  }

  expect((await instance.query(Buffer.alloc(0))).output.toString()).toBe(`{"count":${instance.sequence}}`);
});

describe('a JavaScript guest', () => {
  test.for([
    ['trap', 'trap', /^append failed: Error: told to trap\n/],
    ['recurse', 'stack', /stack/],
    ['eat', 'memory', /67108864 bytes/],
    ['loop', 'timeout', /400 ms/],
  ] as const)('that is told to %s fails with kind %s', async ([event, kind, message]) => {
    const program = await programOf('moody');
    const instance = await open(startSandbox(kind === 'timeout' ? { callMs: 400 } : {}), program);

    await expect(feed(instance, 'a', event)).rejects.toMatchObject({
      kind,
      sequence: 2,
      message: expect.stringMatching(message),
    });
  });

  test('may answer with 16 MiB, and not a byte more', async () => {
    const instance = await open(startSandbox(), 'moody', { memoryBytesMax: 256 * MiB });

    await expect(instance.query(Buffer.from(`bytes ${16 * MiB + 1}`))).rejects.toMatchObject({
      kind: 'too_large',
    });
    expect((await instance.query(Buffer.from(`bytes ${16 * MiB}`))).output.length).toBe(16 * MiB);
  });

  test('that prints without end is cut short', async () => {
    const program = await programOf('moody');
    const lines: string[] = [];
    const instance = await open(startSandbox({ callMs: 1_000 }), program, {
      onOutput: ({ text }) => lines.push(text),
    });

    await expect(feed(instance, 'print')).rejects.toMatchObject({ kind: 'timeout' });

    expect(lines[0]).toBe('on and on and on');
    expect(lines.at(-1)).toMatch(/dropped/);
    expect(lines.join('\n').length).toBeLessThan(16 * KiB);
  });

  test('is still explained when its output is being dropped', async () => {
    let printed = 0;
    const instance = await open(startSandbox(), 'moody', {
      onOutput: ({ text }) => (printed += text.length),
    });
    const chatter = Array<string>(1_000).fill(`say ${'x'.repeat(2_000)}`);

    await expect(feed(instance, ...chatter, 'trap')).rejects.toThrow('told to trap');
    expect(printed).toBeLessThan(1_000 * 2_000);
  });

  test('gives its memory back when it is closed or fails', async () => {
    const sandbox = startSandbox();
    for (const end of [
      (instance: Instance) => instance.close(),
      (instance: Instance) => feed(instance, 'trap'),
    ]) {
      const instance = await open(sandbox, 'moody', { memoryBytesMax: 512 * MiB });
      await feed(instance, 'grow 250');
      await expect.poll(() => sandbox.rssBytes).toBeGreaterThan(250 * MiB);

      await end(instance)?.catch(() => {});

      await expect.poll(() => sandbox.rssBytes).toBeLessThan(200 * MiB);
    }
  });

  test('does not leak memory from call to call', async () => {
    const instance = await open(startSandbox(), 'moody');
    const work = async () => {
      await feed(instance, ...Array<string>(5_000).fill('x'.repeat(200)));
      await Promise.all(Array.from({ length: 2_000 }, () => instance.query(Buffer.from('bytes 500'))));
      return instance.memoryBytes;
    };

    expect(await work()).toBe(await work());
  });
});
