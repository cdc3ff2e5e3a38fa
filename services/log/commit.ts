import { hasCode, unavailable } from '../common/errors.ts';
import { backoffMs, sleep } from '../common/waiting.ts';
import { nothingStored } from '../nats/refusals.ts';
import { decodeFrameStart } from './frame.ts';
import type { FrameKind, LogStream, PlacedFrame } from './stream.ts';

export const outcomeUnknown = (cause?: unknown) =>
  unavailable(
    'Storage did not answer in time, so the outcome is unknown: the events may or may not be stored. ' +
      'Repeat the request with the same Idempotency-Key to find out safely.',
    cause,
  );

export const notStored = () => unavailable('Storage did not answer in time. Nothing was stored; try again.');

/**
 * Stores a frame right after `position`. True once it is on disk; false once it is certain never to be.
 *
 * A publish without an answer may have landed, or may land later. So may one that was refused: a deposed
 * stream leader hears it too, and can answer before the real one. Sending the same frame to the same
 * position again is harmless, and once some frame is there, comparing the two tells which one won.
 */
export async function commitFrame(
  stream: LogStream,
  frame: Buffer,
  position: number,
  kind: FrameKind,
  deadlineMs: number,
): Promise<boolean> {
  let inDoubt = false;
  for (let failures = 0; ; failures++) {
    const result = await stream.publish(frame, position, kind);
    if (result === 'stored') return true;

    if (typeof result !== 'string') throw inDoubt ? outcomeUnknown(result) : nothingStored(result);
    inDoubt ||= result !== 'unheard';
    let next: PlacedFrame | undefined;
    try {
      if (result === 'lost') [next] = await stream.read(position + 1, 1);
      else if (result === 'unheard' && stream.nats.connected) await stream.state();
    } catch (error) {
      if (hasCode(error, 'log_not_found')) throw inDoubt ? outcomeUnknown(error) : error;
    }
    if (next) return next.position === position + 1 ? frame.equals(next.bytes) : fateBefore(next, frame);
    if (performance.now() > deadlineMs) throw inDoubt ? outcomeUnknown() : notStored();
    await sleep(backoffMs(failures, 200));
  }
}

/** What stood at our frame's position has gone, as a swept probe or by retention, and `later` is what follows. */
function fateBefore(later: PlacedFrame, frame: Buffer): false {
  const { head, startSequence } = decodeFrameStart(frame);
  if (later.startSequence < head.nextSequence || later.head.writtenAtMs < head.writtenAtMs) return false;
  // Deciding a frame without events again does no harm.
  if (startSequence === head.nextSequence) return false;
  throw outcomeUnknown();
}
