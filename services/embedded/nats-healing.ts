import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { repeat, type Service } from '../common/service.ts';
import { freeBytesAt } from './files.ts';
import type { ServerProcess } from './server-process.ts';

const brokenForGood = /critical write error|will be DISABLED/i;

/**
 * Restarts NATS when a disk that was full has room again. Only a restart makes it write after a failed write,
 * and gives its account the new room. On a full disk its log may fail too, so the disk is watched as well.
 */
export function healNats(nats: ServerProcess, dir: string, logger: Logger): Service {
  const { diskCheckMs, diskLowBytes, diskRoomBytesMin } = limits.embedded;
  let leastBytes = Infinity;
  return repeat('watching the disk', diskCheckMs, logger, async () => {
    const freeBytes = await freeBytesAt(dir);
    leastBytes = Math.min(leastBytes, freeBytes);
    const relieved = leastBytes < diskLowBytes && freeBytes >= 2 * leastBytes + diskRoomBytesMin;
    if (!relieved && !(freeBytes >= diskRoomBytesMin && brokenForGood.test(nats.logged()))) return;
    logger.warn({ freeBytes }, 'restarting NATS, since its disk has room again');
    await nats.restart();
    leastBytes = freeBytes;
  });
}
