import { afterEach, expect, test, vi } from 'vitest';
import { Room } from '../../services/nats/room.ts';

afterEach(() => void vi.restoreAllMocks());

/** An account of 1,000 bytes, of which appends may use 900. The clock moves only when told to. */
function accountWith(usedBytes: number) {
  const account = { usedBytes, answers: true, nowMs: 0 };
  vi.spyOn(performance, 'now').mockImplementation(() => account.nowMs);
  const ask = () =>
    account.answers
      ? Promise.resolve({ usedBytes: account.usedBytes, bytesMax: 1_000 })
      : Promise.reject(new Error('timeout'));
  return { account, room: new Room(ask) };
}

test.each([
  ['append', 100],
  ['trim', 125],
  ['object', 150],
] as const)('the first %s waits for a figure, and leaves its part of the reserve', async (write, bytes) => {
  const { room } = accountWith(800);

  expect(await room.admit(bytes + 1, write)).toBe(false);
  expect(await room.admit(bytes, write)).toBe(true);
});

test('a store that others have filled during a pause lets nothing in', async () => {
  const { account, room } = accountWith(0);
  await room.holding(10, 'object', async () => {});

  Object.assign(account, { usedBytes: 950, nowMs: 60_000 });

  expect(await room.admit(10, 'object')).toBe(false);
});

test('while NATS does not answer, the last figure holds', async () => {
  const { account, room } = accountWith(800);
  await room.holding(10, 'append', async () => {});

  Object.assign(account, { answers: false, nowMs: 60_000 });

  await room.holding(90, 'append', async () => {});
  expect(await room.admit(1, 'append')).toBe(false);
});

test('without any figure, nothing is let in', async () => {
  const { account, room } = accountWith(0);
  account.answers = false;

  const admitting = room.admit(1, 'append');
  account.nowMs = 60_000;

  await expect(admitting).rejects.toThrow('Nothing was stored');
});

test('room that is being written to is not given out again', async () => {
  const { account, room } = accountWith(800);
  expect(await room.admit(80, 'append')).toBe(true);
  account.nowMs = 60_000;

  const second = room.admit(80, 'append');
  // An object has more room, but this process has taken its part of it.
  const third = room.admit(1, 'object');
  account.usedBytes += 80;
  room.settle(80);

  expect([await second, await third]).toEqual([false, true]);
});

test('a process measures again after a part of the room, and so sees what others took', async () => {
  const { account, room } = accountWith(500);
  await room.holding(101, 'append', async () => {});

  account.usedBytes = 900;

  expect(await room.admit(1, 'append')).toBe(false);
});
