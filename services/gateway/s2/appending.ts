/** Stores S2's batches. */
import type { Log } from '../../catalog/logs.ts';
import { hasCode } from '../../common/errors.ts';
import type { Append } from '../../log/proposals.ts';
import type { Mark } from '../../log/marks.ts';
import { storeAppend } from '../appending/store.ts';
import type { Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import { stamped, type Ack, type Batch } from './records.ts';

/** How many of these batches, from the first on, succeed or fail together, and so can be one append. */
export function countJoinable(batches: Batch[]): number {
  const [{ fencingToken, matchSeqNum }] = batches as [Batch];
  let next = matchSeqNum ?? NaN;
  for (const [index, batch] of batches.entries()) {
    const matches = batch.matchSeqNum === undefined || batch.matchSeqNum === next;
    if (!matches || batch.fencingToken !== fencingToken) return index;
    if (batch.marks.some(({ control }) => control)) return index + 1;
    next += batch.marks.length;
  }
  return batches.length;
}

/** Stores batches that `countJoinable` has passed, all or none. */
export async function appendBatches(context: GatewayContext, caller: Caller, log: Log, batches: Batch[]) {
  const [{ fencingToken, matchSeqNum }] = batches as [Batch];
  const given = batches.flatMap(({ marks }) => stamped(marks, log.s2));
  const append: Append = {
    kind: 'append',
    groups: batches.flatMap(({ groups }) => groups),
    marks: await withTrimPrepared(context, caller, log, given),
    batch: true,
    cooperative: true,
    fencingToken,
    expectedSequence: matchSeqNum,
  };
  const { spans, timestamps = [] } = await storeAppend(context, caller, log, append);
  const position = (offset: number, stampedAs: number) => ({
    seq_num: spans[0]![0] - 1 + offset,
    timestamp: timestamps[stampedAs]!,
  });
  const tail = position(timestamps.length, timestamps.length - 1);
  let offset = 0;
  return batches.map(({ marks }): Ack => {
    const start = position(offset, offset);
    offset += marks.length;
    return { start, end: position(offset, offset - 1), tail };
  });
}

/** Has the log swept from now on, and gives the furthest trim the timestamp of the last event that it hides. */
async function withTrimPrepared(context: GatewayContext, caller: Caller, log: Log, marks: Mark[]) {
  const { catalog, directory, reading } = context;
  const before = marks.reduce(
    (most, { control }) => Math.max(most, control?.kind === 'trim' ? control.before : 0),
    0,
  );
  if (before <= 1) return marks;
  await directory.inTurn(caller, () => catalog.logs.setTrimmed(log.id));
  const timestamp = await reading
    .page(log, { from: before - 1, limit: 1, maxBytes: 1 }, ({ events }) => events[0]?.timestamp)
    .catch((error: unknown) => {
      if (!hasCode(error, 'history_trimmed')) throw error;
      return undefined;
    });
  return marks.map(({ control, ...mark }): Mark => {
    const isFurthest = control?.kind === 'trim' && control.before === before;
    return { ...mark, control: isFurthest ? { ...control, timestamp } : control };
  });
}
