import { FormatError } from '../common/binary.ts';
import { limits } from '../common/limits.ts';
import { emptyHead, type Head } from './frame.ts';
import type { LogStream, PlacedFrame, Tip } from './stream.ts';
import { historyTrimmed } from './trim-point.ts';

/** Unless a purge explains it, stops loudly rather than let anyone build on a history with a hole in it. */
export async function gapBefore(stream: LogStream, nextSequence: number, frame: PlacedFrame): Promise<Error> {
  const { firstSequence } = (await stream.tip()).head;
  if (nextSequence < frame.startSequence && frame.startSequence <= firstSequence)
    return historyTrimmed(firstSequence);
  return new FormatError(
    `log ${stream.address.id} has a gap: the frame at ${frame.position} starts at sequence ` +
      `${frame.startSequence}, not ${nextSequence}`,
  );
}

/** The frames from position `from` up to and including `tip`, a batch at a time. */
export async function* scan(
  stream: LogStream,
  from: number,
  tip: Tip,
  count: number = limits.log.framesPerRead,
  startSequence?: number,
) {
  let nextSequence = startSequence;
  for (let position = from; position <= tip.position;) {
    const frames = await stream.framesFrom(position, Math.min(count, tip.position - position + 1));
    for (const frame of frames) {
      if (nextSequence !== undefined && nextSequence !== frame.startSequence)
        throw await gapBefore(stream, nextSequence, frame);
      nextSequence = frame.head.nextSequence;
      position = frame.position + 1;
    }
    yield frames.filter((frame) => frame.position <= tip.position);
  }
}

/** Where to read from to get the frame that holds `sequence`. */
export function seekSequence(stream: LogStream, tip: Tip, sequence: number): Promise<number> {
  const holds = (frame: PlacedFrame) => frame.startSequence <= sequence;
  return seek(stream, tip, (head) => head.nextSequence, sequence, holds);
}

/** Where to read from to get the first event of `timeMs` or later. */
export function seekTimestamp(stream: LogStream, tip: Tip, timeMs: number): Promise<number> {
  return seek(stream, tip, (head) => head.lastTimestamp, Math.max(0, timeMs - 1));
}

/** Where to read from to get the frame with which the log's bodies reach `totalBytes`. */
export function seekBytes(stream: LogStream, tip: Tip, totalBytes: number): Promise<number> {
  return seek(stream, tip, (head) => head.totalBytes, totalBytes - 1);
}

/** Where to read from to get the frames written after `timeMs`. */
export function seekWrittenAfter(stream: LogStream, tip: Tip, timeMs: number): Promise<number> {
  return seek(stream, tip, (head) => head.writtenAtMs, timeMs);
}

/**
 * The first position whose head measures more than `target`. Guessing by proportion finds it in a few
 * reads when frames are alike; halving at every third step bounds the reads when they are not.
 */
async function seek(
  stream: LogStream,
  tip: Tip,
  measure: (head: Head) => number,
  target: number,
  isFirst?: (frame: PlacedFrame) => boolean,
): Promise<number> {
  if (measure(tip.head) <= target) return tip.position + 1;
  let below = { position: 0, value: measure(emptyHead) };
  let above = { position: tip.position, value: measure(tip.head) };
  for (let step = 1; above.position - below.position > 1; step++) {
    const share = step % 3 === 0 ? 0.5 : Math.max(0, target - below.value) / (above.value - below.value);
    const offset = Math.floor(share * (above.position - below.position)) + 1;
    const guess = Math.min(below.position + offset, above.position - 1);
    const frame = await stream.frameFrom(guess);
    const value = measure(frame.head);
    if (value <= target) below = { position: frame.position, value };
    else if (isFirst?.(frame)) return guess;
    else above = { position: guess, value };
  }
  return above.position;
}
