import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { repeat, type Service } from '../common/service.ts';
import { freeBytesAt } from './files.ts';
import type { ServerProcess } from './server-process.ts';

const brokenForGood = /critical write error|will be DISABLED/i;

/** Whether a restart would give NATS's account clearly more than it has left, when that matters. */
export function hasRoomAgain(
  disk: { freeBytes: number; leastBytes: number },
  accountFreeBytes: number,
): boolean {
  const { accountLowBytes, diskLowBytes, diskRoomBytesMin } = limits.embedded;
  const { freeBytes, leastBytes } = disk;
  if (accountFreeBytes < accountLowBytes && freeBytes >= diskLowBytes + Math.max(0, accountFreeBytes))
    return true;
  return leastBytes < diskLowBytes && freeBytes >= 2 * leastBytes + diskRoomBytesMin;
}

/**
 * Restarts NATS when the disk has room that NATS cannot use. Only a restart makes it write after a failed write,
 * and gives its account the new room. On a full disk its log may fail too, so the disk is watched as well.
 */
export function healNats(
  nats: ServerProcess,
  dir: string,
  accountFreeBytes: () => Promise<number>,
  logger: Logger,
): Service {
  const { diskCheckMs, diskRoomBytesMin } = limits.embedded;
  let leastBytes = Infinity;
  return repeat('watching the disk', diskCheckMs, logger, async () => {
    const freeBytes = await freeBytesAt(dir);
    leastBytes = Math.min(leastBytes, freeBytes);
    const relieved = hasRoomAgain({ freeBytes, leastBytes }, await accountFreeBytes().catch(() => Infinity));
    if (!relieved && !(freeBytes >= diskRoomBytesMin && brokenForGood.test(nats.logged()))) return;
    logger.warn({ freeBytes }, 'restarting NATS, since its disk has room again');
    await nats.restart();
    leastBytes = freeBytes;
  });
}
