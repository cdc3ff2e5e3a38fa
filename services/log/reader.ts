import { ViewfoldError } from '../common/errors.ts';
import { metadataBytes } from './commands.ts';
import { decodeFrame, eventsOf, type StoredEvent } from './frame.ts';
import { assertFollows, framesPerRead, scan, seekSequence, seekTimestamp } from './scan.ts';
import type { LogStream, Tip } from './stream.ts';

export interface Range {
  /** Defaults to the first event. */
  from?: number | undefined;
  /** The last sequence wanted. */
  until?: number | undefined;
  limit: number;
  /** The first event is returned even when it is larger. */
  maxBytes: number;
}

export interface Page {
  events: StoredEvent[];
  nextSequence: number;
  lastSequence: number;
}

export async function readPage(stream: LogStream, tip: Tip, range: Range): Promise<Page> {
  const { firstSequence } = tip.head;
  const from = Math.max(1, range.from ?? firstSequence);
  if (from < firstSequence) {
    const message = `The events before ${firstSequence} have been trimmed.`;
    throw new ViewfoldError('history_trimmed', message, { first_sequence: firstSequence });
  }
  const lastSequence = tip.head.nextSequence - 1;
  const last = Math.min(lastSequence, range.until ?? Infinity, from + range.limit - 1);
  const events: StoredEvent[] = [];
  let bytes = 0;
  for await (const event of eventsBetween(stream, tip, from, last)) {
    bytes += event.body.length + metadataBytes(event);
    if (bytes > range.maxBytes && events.length > 0) break;
    events.push(event);
  }
  return { events, nextSequence: from + events.length, lastSequence };
}

async function* eventsBetween(stream: LogStream, tip: Tip, from: number, last: number) {
  if (from > last) return;
  const position = await seekSequence(stream, tip, from);
  let first = true;
  for await (const frames of scan(stream, position, tip, Math.min(framesPerRead, last - from + 1))) {
    for (const frame of frames) {
      if (first && frame.startSequence > from) assertFollows(stream, from, frame);
      first = false;
      for (const event of eventsOf(decodeFrame(frame.bytes), from)) {
        yield event;
        if (event.sequence === last) return;
      }
    }
  }
}

export async function firstSince(stream: LogStream, tip: Tip, timeMs: number): Promise<number> {
  const position = await seekTimestamp(stream, tip, timeMs);
  if (position > tip.position) return tip.head.nextSequence;
  const { runs, startSequence } = decodeFrame((await stream.frameFrom(position)).bytes);
  return runs.find((run) => run.timestamp >= timeMs)?.firstSequence ?? startSequence;
}
