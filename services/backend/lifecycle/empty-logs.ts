import type { Log } from '../../catalog/logs.ts';
import { limits } from '../../common/limits.ts';
import type { Backend } from '../backend.ts';

/**
 * Gives a log that asks for it a tombstone once it has been empty for long enough. While it has none, the result
 * is the ms until that may be due. A log with a view stays, since the view may be all that is left of its events.
 */
export async function shutIfEmpty({ catalog, logs }: Backend, log: Log): Promise<number | 'shut'> {
  const { deleteOnEmptySecs: secs, emptySince } = log.s2;
  if (!secs && !emptySince) return Infinity;
  // A crash may have come between the tombstone and the catalog.
  const isShut = async () => (await logs.expiresAtMs(log)) === 'ended';
  if (await isShut()) return 'shut';
  const { firstSequence, nextSequence } = (await logs.tip(log)).head;
  if (!secs || firstSequence < nextSequence) return Infinity;
  const lastSequence = nextSequence - 1;
  if (emptySince?.lastSequence !== lastSequence) {
    await catalog.logs.configureStream(log.id, { emptySince: { lastSequence, atMs: Date.now() } });
    return secs * 1000;
  }
  const leftMs = emptySince.atMs + secs * 1000 - Date.now();
  if (leftMs > 0) return leftMs;
  if (await catalog.views.anyOn(log.id)) return Math.min(-leftMs / 10, limits.backend.heldRestMsMax);
  // The writer decides, since an append may come at any moment.
  await logs.submit(log, { kind: 'delete if at', lastSequence });
  return (await isShut()) ? 'shut' : 0;
}
