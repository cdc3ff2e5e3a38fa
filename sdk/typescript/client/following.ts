import { isPassing } from './failures.ts';
import type { KnownLog } from './known-logs.ts';
import type { LogEvent } from './payload.ts';
import { readPage, type Page, type RangeOptions } from './reading.ts';
import type { Transport } from './transport.ts';
import { backoffMs, sleep } from './waiting.ts';

/** Short enough for the proxies that close a silent connection. */
export const pollWaitMs = 20_000;

/** Tries for as long as the failures are of the kind that passes. `work` makes a single try. */
export async function persistently<T>(
  transport: Transport,
  signal: AbortSignal | undefined,
  work: () => Promise<T>,
): Promise<T> {
  for (let failures = 0; ; failures++) {
    try {
      return await work();
    } catch (error) {
      if (!isPassing(error)) throw error;
      const delayMs = backoffMs(failures, error.retryAfterMs);
      transport.onRetry?.(error, delayMs);
      await sleep(delayMs, signal);
    }
  }
}

/**
 * Goes on from the first page, which has turned `since` or `tail` into a sequence. Each request names
 * the sequence that it starts at, so one that is repeated leaves no gap and brings nothing twice.
 */
export async function* eventsFrom<Json>(
  transport: Transport,
  log: KnownLog,
  first: Page<Json>,
  { limit = Infinity, since: _since, tail: _tail, ...options }: RangeOptions,
  live: boolean,
): AsyncGenerator<LogEvent<Json>, void> {
  const { signal } = options;
  const until = live ? options.until : Math.min(options.until ?? Infinity, first.lastSequence);
  for (let page = first, left = limit; ;) {
    for (const event of page.events) {
      signal?.throwIfAborted();
      yield event;
    }
    left -= page.events.length;
    const { nextSequence: from, lastSequence, closed } = page;
    if (left <= 0 || from > (until ?? Infinity) || (closed && from > lastSequence)) return;
    const next = { ...options, from, until, limit: pageLimit(left) };
    page = await (live
      ? persistently(transport, signal, () =>
          readPage<Json>(transport, log, { ...next, waitMs: pollWaitMs }, true),
        )
      : readPage<Json>(transport, log, next));
  }
}

export const pageLimit = (events = Infinity) => Math.min(events, 1_000);
