import { matcherOf } from '../common/event-types.ts';
import { limits } from '../common/limits.ts';
import { metadataBytes } from './proposals.ts';
import { decodeFrame, eventsOf, type Head, type StoredEvent } from './frame.ts';
import { gapBefore, scan, seekSequence, seekTimestamp } from './scan.ts';
import type { LogStream, PlacedFrame, Tip } from './stream.ts';
import { historyTrimmed, trimmedTimestampOf } from './trim-point.ts';

export interface Range {
  /** Defaults to the first event. */
  from?: number | undefined;
  /** The last sequence wanted. */
  until?: number | undefined;
  types?: string[] | undefined;
  limit: number;
  /** The first event is returned even when it is larger. */
  maxBytes: number;
}

export interface Page {
  events: StoredEvent[];
  /** Past the events, and past those that the filters left out. */
  nextSequence: number;
  lastSequence: number;
  lastTimestamp: number;
  closed: boolean;
}

/** Gathers a page from frames that come in order. */
export class PageBuilder {
  readonly page: Page;
  /** The last sequence that can be on the page. */
  readonly last: number;
  private readonly firstSequence: number;
  private readonly wants;
  private bytes = 0;
  private scannedBytes = 0;
  private full = false;

  constructor(
    head: Head,
    private readonly range: Range,
  ) {
    const from = Math.max(1, range.from ?? head.firstSequence);
    // A filter may want none of the trimmed events, which their frames tell while they are stored.
    if (from < head.firstSequence && !range.types) throw historyTrimmed(head.firstSequence);
    this.firstSequence = head.firstSequence;
    const { lastTimestamp, closed } = head;
    this.page = {
      events: [],
      nextSequence: from,
      lastSequence: head.nextSequence - 1,
      lastTimestamp,
      closed,
    };
    this.last = Math.min(
      head.nextSequence - 1,
      range.until ?? Infinity,
      range.types ? Infinity : from + range.limit - 1,
    );
    this.wants = matcherOf(range.types);
  }

  /** A filter that matches little ends the page early, so that one request never reads a whole log. */
  get done(): boolean {
    return this.full || this.page.nextSequence > this.last || this.scannedBytes > limits.readBytesMax;
  }

  add({ head, bytes }: PlacedFrame): void {
    const { page, range } = this;
    if (this.done || head.nextSequence <= page.nextSequence) return;
    if (range.types) this.scannedBytes += Math.max(bytes.length, 1_024);
    const frame = decodeFrame(bytes);
    for (const event of eventsOf(
      { ...frame, runs: frame.runs.filter((run) => this.wants(run.type)) },
      page.nextSequence,
    )) {
      if (event.sequence > this.last) break;
      if (event.sequence < this.firstSequence) throw historyTrimmed(this.firstSequence);
      this.bytes += event.body.length + metadataBytes(event);
      if (this.bytes > range.maxBytes && page.events.length > 0) return this.endAt(event.sequence);
      if (page.events.push(event) === range.limit) return this.endAt(event.sequence + 1);
    }
    page.nextSequence = Math.min(head.nextSequence, this.last + 1);
  }

  private endAt(nextSequence: number): void {
    this.page.nextSequence = nextSequence;
    this.full = true;
  }
}

export async function readPage(stream: LogStream, tip: Tip, range: Range): Promise<Page> {
  const builder = new PageBuilder(tip.head, range);
  const { page, last } = builder;
  if (builder.done) return page;
  const position = await seekSequence(stream, tip, page.nextSequence);
  for await (const frames of scan(
    stream,
    position,
    tip,
    Math.min(limits.log.framesPerRead, last - page.nextSequence + 1),
  )) {
    for (const frame of frames) {
      if (frame.startSequence > page.nextSequence) throw await gapBefore(stream, page.nextSequence, frame);
      builder.add(frame);
      if (builder.done) return page;
    }
  }
  // The frames up to the tip have gone, and only later ones are left.
  throw await gapBefore(stream, page.nextSequence, await stream.frameFrom(position));
}

/** The first sequence from `timeMs` on, which is the next one if no event is that young. */
export async function firstSince(stream: LogStream, tip: Tip, timeMs: number): Promise<number> {
  const { head } = tip;
  if (timeMs <= trimmedTimestampOf(head)) throw historyTrimmed(head.firstSequence);
  // An event may have the timestamp 0, which a seek cannot tell from the start of the log.
  if (timeMs <= 0) return head.firstSequence;
  const position = await seekTimestamp(stream, tip, timeMs);
  if (position > tip.position) return head.nextSequence;
  const { runs, startSequence } = decodeFrame((await stream.frameFrom(position)).bytes);
  return runs.find((run) => run.timestamp >= timeMs)?.firstSequence ?? startSequence;
}
