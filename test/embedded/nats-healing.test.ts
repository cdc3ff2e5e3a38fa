import { expect, test } from 'vitest';
import { hasRoomAgain } from '../../services/embedded/nats-healing.ts';

const MiB = 2 ** 20;

test.each([
  ['the account is used up on a disk that was cleared', 50_000, 2_048, 200, true],
  ['the disk was cleared, and the account has room', 50_000, 2_048, 1_800, false],
  ['the account has used all that the disk could spare', 1_280, 1_280, 256, false],
  ['a full disk was cleared', 200, 10, Infinity, true],
])('%s: free %i MiB, once %i, account %d, restart %s', (_case, free, least, account, restart) => {
  expect(hasRoomAgain({ freeBytes: free * MiB, leastBytes: least * MiB }, account * MiB)).toBe(restart);
});
