import { hasCode, unavailable } from '../common/errors.ts';
import { storageFull } from '../common/nats.ts';
import { backoffMs, sleep } from '../common/waiting.ts';
import type { FrameKind, LogStream } from './stream.ts';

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
 * A publish without an answer may have landed, or may land later. Sending the same frame to the same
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
    if (result === 'lost' && !inDoubt) return false;
    if (result === 'full') throw inDoubt ? outcomeUnknown() : storageFull(undefined);
    inDoubt ||= result === 'unknown';
    try {
      if (result === 'lost') {
        const [winner] = await stream.read(position + 1, 1);
        if (winner) return winner.position === position + 1 && frame.equals(winner.bytes);
      } else if (result === 'unheard' && stream.nats.connected) await stream.state();
    } catch (error) {
      if (hasCode(error, 'log_not_found')) throw inDoubt ? outcomeUnknown(error) : error;
    }
    if (performance.now() > deadlineMs) throw inDoubt ? outcomeUnknown() : notStored();
    await sleep(backoffMs(failures, 200));
  }
}
