import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { limits } from '../../services/common/limits.ts';
import { Throttle } from '../../services/common/throttle.ts';

const MiB = 1024 * 1024;
const { burstMs, sharedMs, smallBytes } = limits.bulk;

beforeEach(() => void vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => void vi.useRealTimers());

/** A throttle of 10 MiB a second, on which the tenants have just been active. */
function throttleWith(...tenants: string[]): Throttle {
  const throttle = new Throttle(10 * MiB);
  for (const tenant of tenants) throttle.noteActive(tenant);
  return throttle;
}

const delayOf = (throttle, tenant, bytes) => Math.max(throttle.count(tenant, bytes) - performance.now(), 0);

test('a tenant alone is never held back', () => {
  const throttle = throttleWith('a', 'a');

  expect([1, 2, 3].map(() => delayOf(throttle, 'a', 100 * MiB))).toEqual([0, 0, 0]);
});

test('beside another tenant, each piece of work waits until the rate has paid for those before it', () => {
  const throttle = throttleWith('b', 'a');

  expect([1, 2, 3].map(() => delayOf(throttle, 'a', MiB))).toEqual([0, 100 - burstMs, 200 - burstMs]);
});

test("neither a tenant's small work nor another's first large work waits for its debt", () => {
  const throttle = throttleWith('a', 'b');
  throttle.count('a', 100 * MiB);

  expect(throttle.wait('a', smallBytes)).toBeUndefined();
  expect(throttle.wait('b', 8 * MiB)).toBeUndefined();
});

test('two tenants that do bulk work get half of the rate each', () => {
  const throttle = throttleWith('a', 'b');
  throttle.count('a', 100 * MiB);

  expect([1, 2].map(() => delayOf(throttle, 'b', MiB))).toEqual([0, 200 - burstMs]);
});

test('a wait ends, and the debt is dropped, once the other tenant has gone quiet', async () => {
  const throttle = throttleWith('b', 'a');
  throttle.count('a', 10_000 * MiB);
  const waiting = throttle.wait('a', MiB);
  expect(waiting).toBeDefined();

  vi.advanceTimersByTime(sharedMs);
  await waiting;
  expect(delayOf(throttle, 'a', MiB)).toBe(0);
  throttle.noteActive('b');
  expect(delayOf(throttle, 'a', MiB)).toBe(0);
});
