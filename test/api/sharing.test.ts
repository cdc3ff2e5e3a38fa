/** The parts that share a gateway among tenants, with plain values. */
import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { gathering } from '../../services/catalog/gathering.ts';
import { limits, MiB } from '../../services/common/limits.ts';
import { loadSettings } from '../../services/common/settings.ts';
import { Passes } from '../../services/gateway/http/passes.ts';
import { Places } from '../../services/gateway/http/places.ts';
import { Transfers } from '../../services/gateway/http/transfers.ts';
import { range } from '../support/logs.ts';

test('a tenant begins a few things in each pass and in order, and its neighbour does not wait', async () => {
  const [passes, begun] = [new Passes(), [] as unknown[]];
  const few = limits.gateway.begunPerPass;
  for (const index of range(100)) passes.run('noisy', () => begun.push(index));
  await setImmediate();
  passes.run('calm', () => begun.push('calm'));

  expect(begun).toEqual([...range(2 * few), 'calm']);
  await passes.wait('noisy');
  expect(begun.filter((each) => each !== 'calm')).toEqual(range(100));
});

test('the place that gives way is the longest idle of whoever has the most, and never one in use', () => {
  const [places, closed] = [new Places(4), [] as string[]];
  const take = (name: string, requests: number) => {
    const place = places.take(() => closed.push(name));
    place?.use(name[0]!, requests);
    return place !== undefined;
  };
  for (const [name, requests] of Object.entries({ a1: 0, b1: 1, b2: 0, b3: 0 })) take(name, requests);

  expect(take('c1', 1)).toBe(true);
  expect(closed).toEqual(['b2']);
  expect([take('c2', 1), take('c3', 1), take('c4', 1)]).toEqual([true, true, false]);
  expect(closed).not.toContain('b1');
});

test('transfers leave room for a neighbour whatever the settings, and wait in order', async () => {
  const bytes = `${200 * MiB}`;
  const flags = { 'limits.transfer_bytes': bytes, 'limits.transfer_bytes_per_tenant': bytes };
  const transfers = new Transfers(loadSettings({ flags }));
  const held = range(20).flatMap(() => transfers.borrow('noisy', 10 * MiB, 1) ?? []);
  const [served, leaving] = [[] as number[], new AbortController()];
  const waits = range(3).map((index) =>
    transfers
      .borrowInTurn('noisy', MiB, index === 1 ? leaving.signal : new AbortController().signal)
      .then(() => served.push(index)),
  );
  leaving.abort();
  await expect(waits[0]).rejects.toThrow();

  expect([held.length, served]).toEqual([12, []]);
  expect(transfers.borrow('calm', 10 * MiB)).toBeDefined();
  for (const release of held) release();
  await Promise.all(waits.slice(1));
  expect(served).toEqual([2, 3]);
});

test('lookups that arrive during a read share the next one, also when it fails', async () => {
  const reads: string[][] = [];
  const find = gathering(async (names) => {
    reads.push(names);
    await setImmediate();
    if (names.includes('bad')) throw new Error('down');
    return new Map(names.filter((name) => name !== 'absent').map((name) => [name, name.length]));
  });
  const first = find('bad').catch(() => 'failed');
  await Promise.resolve();

  expect(await Promise.all([first, ...['a', 'bb', 'a', 'absent'].map(find)])).toEqual([
    'failed',
    1,
    2,
    1,
    undefined,
  ]);
  expect(reads).toEqual([['bad'], ['a', 'bb', 'absent']]);
});
