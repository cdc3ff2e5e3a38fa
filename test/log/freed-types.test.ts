import { expect, test } from 'vitest';
import { pastFreed, TypeGatherer } from '../../services/log/freed-types.ts';

const run = (firstSequence: number, count: number, type?: string) => ({ firstSequence, count, type });

test('a reader passes freed events only from after the last one that it wants', () => {
  const first = new TypeGatherer();
  for (const each of [run(1, 2, 'a.x'), run(3, 1), run(4, 2, 'b')]) first.add(each);
  const second = new TypeGatherer(first.freed);
  for (const each of [run(4, 2, 'b'), run(6, 1, 'c')]) second.add(each);

  expect([1, 2, 3, 6, 7].map((from) => pastFreed(second.freed, from, ['a.*']))).toEqual([
    undefined,
    undefined,
    7,
    7,
    undefined,
  ]);
  expect(pastFreed(second.freed, 1, ['other'])).toBe(7);
  expect(pastFreed(undefined, 1, ['other'])).toBeUndefined();
});

test('nobody passes events that were freed unread', () => {
  const gatherer = new TypeGatherer();
  for (const each of [run(1, 2, 'a'), run(10, 2, 'a')]) gatherer.add(each);
  expect([1, 9, 10].map((from) => pastFreed(gatherer.freed, from, ['b']))).toEqual([
    undefined,
    undefined,
    12,
  ]);
});

test('nor those whose types there was no room for', () => {
  const gatherer = new TypeGatherer();
  // 64 bytes each, so that 1,024 fit.
  const typeOf = (sequence: number) => `${sequence}`.padStart(48, 't');
  for (let sequence = 1; sequence <= 1_024; sequence++) gatherer.add(run(sequence, 1, typeOf(sequence)));
  expect(pastFreed(gatherer.freed, 1, ['other'])).toBe(1_025);

  gatherer.add(run(1_025, 1, typeOf(1_025)));
  expect([1, 2].map((from) => pastFreed(gatherer.freed, from, [typeOf(1)]))).toEqual([undefined, 1_026]);
});
