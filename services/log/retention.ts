/** Which events a log's retention lets go, and which frames can then be freed. */
import type { Retention } from '../common/retention.ts';
import { decodeFrame, eventsOf } from './frame.ts';
import { seekBytes, seekSequence, seekWrittenAfter } from './scan.ts';
import type { LogStream, Tip } from './stream.ts';

export type { Retention };

/** The first sequence that is within all the bounds. */
export async function trimPointOf(
  stream: LogStream,
  tip: Tip,
  retention: Retention,
  nowMs: number,
): Promise<number> {
  const { max_age_secs: secs, max_bytes: bytes, max_events: events } = retention;
  const { firstSequence, nextSequence } = tip.head;
  return Math.max(
    firstSequence,
    events === null ? 0 : nextSequence - events,
    secs === null ? 0 : await firstWrittenSince(stream, tip, nowMs - secs * 1000),
    bytes === null ? 0 : await firstWithin(stream, tip, bytes),
  );
}

/** Age counts from when an event was stored. By its own timestamp, imported history would go at once. */
async function firstWrittenSince(stream: LogStream, tip: Tip, timeMs: number): Promise<number> {
  const position = await seekWrittenAfter(stream, tip, Math.max(0, timeMs - 1));
  return position > tip.position ? tip.head.nextSequence : (await stream.frameFrom(position)).startSequence;
}

async function firstWithin(stream: LogStream, tip: Tip, bytesMax: number): Promise<number> {
  const excess = tip.head.totalBytes - bytesMax;
  if (excess <= 0) return 0;
  const frame = decodeFrame((await stream.frameFrom(await seekBytes(stream, tip, excess))).bytes);
  const lengths = Array.from(eventsOf(frame), ({ body }) => body.length);
  let dropped = lengths.reduce((sum, length) => sum - length, frame.head.totalBytes);
  let count = 0;
  while (dropped < excess && count < lengths.length) dropped += lengths[count++]!;
  return frame.startSequence + count;
}

/**
 * The first frame that must stay for the sake of the events from `sequence` on, of the keys written after
 * `expiredAtMs`, and of the head. Undefined when no frame lies before it.
 */
export async function firstNeeded(stream: LogStream, tip: Tip, sequence: number, expiredAtMs: number) {
  const keys = tip.head.keyedAtMs > expiredAtMs ? await seekWrittenAfter(stream, tip, expiredAtMs) : Infinity;
  const position = Math.min(tip.position, keys, await seekSequence(stream, tip, sequence));
  if (position <= (await stream.storedFrom())) return undefined;
  return { position, startSequence: (await stream.frameFrom(position)).startSequence };
}
