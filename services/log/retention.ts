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

/**
 * When the log's first event will be too old, or a key that keeps a trimmed frame will expire. The other bounds
 * are passed only by a write.
 */
export async function nextDueAtMs(
  stream: LogStream,
  tip: Tip,
  retention: Retention,
  windowMs: number,
  nowMs: number,
) {
  const { firstSequence, nextSequence, keyedAtMs } = tip.head;
  const ageMs = firstSequence < nextSequence ? (retention.max_age_secs ?? Infinity) * 1000 : Infinity;
  const keyed = firstSequence > 1 && keyedAtMs > nowMs - windowMs;
  if (ageMs === Infinity && !keyed) return Infinity;
  const writtenAtMs = async (position: number) => (await stream.frameFrom(position)).head.writtenAtMs;
  const first = Math.min(tip.position, await seekSequence(stream, tip, firstSequence));
  const keys = keyed ? await seekWrittenAfter(stream, tip, nowMs - windowMs) : Infinity;
  return Math.min(
    ageMs === Infinity ? Infinity : (await writtenAtMs(first)) + ageMs + 1,
    keys < first ? (await writtenAtMs(keys)) + windowMs : Infinity,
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
  // Whatever the caller believes, nothing goes that this head does not show as trimmed.
  const events = await seekSequence(stream, tip, Math.min(sequence, tip.head.firstSequence));
  const position = Math.min(tip.position, keys, events);
  if (position <= (await stream.storedFrom())) return undefined;
  return { position, startSequence: (await stream.frameFrom(position)).startSequence };
}
