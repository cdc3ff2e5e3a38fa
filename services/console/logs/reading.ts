/** Which events the page shows. It never holds more than a page of them, however fast the log grows. */
import type { Log, LogEvent } from '../sdk.ts';

export const pageEvents = 50;

/** How far one look searches a log for the types that are asked for. */
const searchEvents = 1_000;
const searchesMax = 20;

/** With neither `from` nor `since` it is the newest events, up to `until`. */
export interface Range {
  from?: number;
  since?: string;
  until?: number;
  types?: string[];
}

export interface Shelf {
  /** In the order that they are shown. */
  events: LogEvent[];
  /** The `until` of the older events, if there are any. */
  older?: number;
  /** The first sequence that has not been looked at. */
  next: number;
  lastSequence: number;
}

export const isForward = ({ from, since }: Range) => from !== undefined || since !== undefined;

export async function readRange(log: Log, range: Range, signal: AbortSignal): Promise<Shelf> {
  if (!isForward(range)) return readBack(log, range, signal);
  const { events, nextSequence, lastSequence } = await log.read({ ...range, limit: pageEvents, signal });
  return { events, next: nextSequence, lastSequence };
}

async function readBack(log: Log, { until = Infinity, types }: Range, signal: AbortSignal): Promise<Shelf> {
  const { firstSequence, lastSequence } = await log.info({ signal });
  const end = Math.min(until, lastSequence);
  const events: LogEvent[] = [];
  let older = end;
  for (
    let searches = 0;
    searches < searchesMax && older >= firstSequence && events.length < pageEvents;
    searches++
  ) {
    const from = Math.max(firstSequence, older - (searches === 0 ? pageEvents : searchEvents) + 1);
    const found: LogEvent[] = [];
    for await (const event of log.events({ from, until: older, types, signal })) {
      if (found.push(event) > pageEvents - events.length) found.shift();
    }
    events.push(...found.reverse());
    older = events.length === pageEvents ? events.at(-1)!.sequence - 1 : from - 1;
  }
  return { events, older: older >= firstSequence ? older : undefined, next: end + 1, lastSequence };
}

/** Waits for new events. Gives undefined once the log is closed and all of it has been seen. */
export async function readOn(log: Log, shelf: Shelf, types: Range['types'], signal: AbortSignal) {
  const page = await log.read({ from: shelf.next, types, limit: pageEvents, waitMs: 20_000, signal });
  const { nextSequence: next, lastSequence } = page;
  if (page.closed && shelf.next > lastSequence) return undefined;
  // More have come than fit. Reading them all would only fall further behind.
  if (page.events.length === pageEvents && next <= lastSequence) return readBack(log, { types }, signal);
  const all = [...page.events.reverse(), ...shelf.events];
  return {
    events: all.slice(0, pageEvents),
    older: all[pageEvents]?.sequence ?? shelf.older,
    next,
    lastSequence,
  };
}
