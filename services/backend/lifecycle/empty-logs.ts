import type { Log } from '../../catalog/logs.ts';
import type { Backend } from '../backend.ts';

/**
 * Gives a log that asks for it a tombstone once it has been empty for long enough, and says whether it has
 * one. A log with a view stays, since the view may be all that is left of its events.
 */
export async function shutIfEmpty({ catalog, logs }: Backend, log: Log): Promise<boolean> {
  const { deleteOnEmptySecs: secs, emptySince } = log.s2;
  if (!secs && !emptySince) return false;
  // A crash may have come between the tombstone and the catalog.
  const isShut = async () => (await logs.expiresAtMs(log)) === 'ended';
  if (await isShut()) return true;
  const { firstSequence, nextSequence } = (await logs.tip(log)).head;
  if (!secs || firstSequence < nextSequence) return false;
  const lastSequence = nextSequence - 1;
  if (emptySince?.lastSequence !== lastSequence) {
    await catalog.logs.configureStream(log.id, { emptySince: { lastSequence, atMs: Date.now() } });
    return false;
  }
  if (Date.now() - emptySince.atMs < secs * 1000 || (await catalog.views.anyOn(log.id))) return false;
  // The writer decides, since an append may come at any moment.
  await logs.submit(log, { kind: 'delete if at', lastSequence });
  return isShut();
}
