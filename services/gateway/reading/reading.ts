import type { Log } from '../../catalog/logs.ts';
import { hasCode } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { Turns } from '../../common/turns.ts';
import { metadataBytes } from '../../log/proposals.ts';
import type { Listener } from '../../log/feeds.ts';
import { pastFreed } from '../../log/freed-types.ts';
import type { Page, Range } from '../../log/reader.ts';
import type { Backend } from '../../backend/backend.ts';
import { eventStream, serverSentEvent, type Stream } from '../http/streams.ts';
import { encodeEach, encodeEvent } from './encoding.ts';

export interface Start {
  from?: number | undefined;
  sinceMs?: number | undefined;
  tail?: number | undefined;
}

/** Reads logs for clients: a page, a page that waits for events, or a stream. */
export class Reading {
  private readonly pages = new Turns('reads', limits.backend.turns.pages);
  private readonly streamed: Turns;

  constructor(private readonly backend: Backend) {
    this.streamed = new Turns('streamed reads', {
      ...limits.backend.turns.pages,
      waiting: backend.settings['limits.streams_per_tenant'],
    });
  }

  /** Undefined is the log's first event. */
  async sequenceOf(log: Log, { from, sinceMs, tail }: Start): Promise<number | undefined> {
    const { logs } = this.backend;
    if (sinceMs !== undefined) return this.pages.run(log.tenantId, () => logs.firstSince(log, sinceMs));
    if (tail === undefined) return from;
    const { head } = await this.pages.run(log.tenantId, () => logs.tip(log));
    return Math.max(head.firstSequence, head.nextSequence - tail);
  }

  /** Looks events up. Past the end of the log, the page is empty. */
  page<T>(log: Log, range: Range, use: (page: Page) => Promise<T> | T): Promise<T> {
    return this.pages.run(log.tenantId, async () =>
      use(await throttled(this.backend, log, await this.backend.logs.read(log, range))),
    );
  }

  /**
   * For a reader that goes on from where the page ends. `use` runs in the tenant's turn, so that few pages
   * are in memory before they are counted.
   */
  nextPage<T>(log: Log, range: Range, use: (page: Page) => Promise<T> | T): Promise<T> {
    return this.pages.run(log.tenantId, async () =>
      use(await throttled(this.backend, log, await readOn(this.backend, log, range))),
    );
  }

  /** For a protocol that walks a `Cursor` by itself. */
  inTurn<T>({ tenantId }: Pick<Log, 'tenantId'>, step: () => Promise<T>): Promise<T> {
    return this.streamed.run(tenantId, step);
  }

  /** Like `nextPage`, but an empty page comes only when the time is up, or no event can follow. */
  async awaitPage<T>(
    log: Log,
    range: Range,
    wait: { ms: number; signal: AbortSignal; onWait?: () => void },
    use: (page: Page) => Promise<T> | T,
  ) {
    const deadlineMs = performance.now() + wait.ms;
    const cursor = new Cursor(this.backend, log, range);
    try {
      for (;;) {
        const result = await this.streamed.run(log.tenantId, async () => {
          const page = await cursor.next(range);
          const over = cursor.ended || wait.signal.aborted || performance.now() >= deadlineMs;
          return page.events.length > 0 || over ? { value: await use(page) } : undefined;
        });
        if (result) return result.value;
        wait.onWait?.();
        await cursor.wait(deadlineMs, wait.signal);
      }
    } finally {
      cursor.close();
    }
  }

  /** Server-sent events follow the log. NDJSON ends where the log stood when it began. */
  async stream(stream: Stream, log: Log, range: Range, encode = encodeEvent): Promise<void> {
    const live = stream.type === eventStream;
    const until = live
      ? range.until
      : Math.min(range.until ?? Infinity, (await this.backend.logs.tip(log)).head.nextSequence - 1);
    const cursor = new Cursor(this.backend, log, { ...range, until });
    const left = { events: range.limit, bytes: range.maxBytes };
    let told: number | undefined;
    let first = true;
    const step = async () => {
      stream.signal.throwIfAborted();
      const limit = Math.min(left.events, limits.readEventsMax);
      const { events, nextSequence } = await cursor.next({
        limit,
        maxBytes: Math.min(left.bytes, limits.backend.streamPageBytes),
      });
      // A page gives its first event whatever its size, but a stream only its very first.
      const over = events.findIndex((event) => (left.bytes -= event.body.length + metadataBytes(event)) < 0);
      if (over >= 0) events.length = first ? Math.max(1, over) : over;
      first &&= events.length === 0;
      left.events -= events.length;
      if (!live) return stream.admit(await encodeEach(events, (event) => `${encode(event)}\n`));
      told = events.at(-1)?.sequence ?? told ?? nextSequence - 1;
      if (events.length > 0)
        return stream.admit(
          await encodeEach(events, (event) => serverSentEvent(event.sequence, encode(event))),
        );
      // Also at the start, or a reader that is cut off before its first event would work out `tail` anew.
      if (stream.started && nextSequence - told <= limits.backend.unseenMax) return undefined;
      return stream.admit(`id: ${(told = nextSequence - 1)}\n\n`);
    };
    try {
      for (;;) {
        await (
          await this.streamed.run(log.tenantId, step)
        )?.();
        if (cursor.ended || left.events === 0 || left.bytes < 0) break;
        await cursor.wait(Infinity, stream.signal);
      }
      // An EventSource would otherwise connect again, for good.
      if (live) await stream.write(`event: end\ndata: ${JSON.stringify({ closed: cursor.closed })}\n\n`);
    } finally {
      cursor.close();
    }
  }
}

/** A page that is to be encoded and sent. */
async function throttled({ nats }: Backend, log: Log, page: Page): Promise<Page> {
  const bytes = page.events.reduce((sum, { body }) => sum + body.length + limits.bulk.eventBytes, 0);
  await nats.throttle.wait(log.tenantId, bytes);
  return page;
}

/** Refuses a position past the end of the log, and passes over freed events that the filters leave out. */
async function readOn(backend: Backend, log: Log, range: Range): Promise<Page> {
  const { catalog, logs } = backend;
  const { from, types, until = Infinity } = range;
  try {
    const page = await logs.read(log, range);
    await logs.assertReadable(log, page.nextSequence, page.lastSequence);
    return page;
  } catch (error) {
    if (!hasCode(error, 'history_trimmed') || !types || from === undefined) throw error;
    const next = pastFreed(await catalog.logs.freedTypes.of(log.id), Math.max(1, from), types);
    if (next === undefined) throw error;
    return readOn(backend, log, { ...range, from: Math.min(next, until + 1) });
  }
}

/** One reader's way through a log. It joins the log's feed only once it has to wait. */
export class Cursor {
  ended = false;
  closed = false;
  private from: number | undefined;
  private atEnd = false;
  private listener?: Listener;

  constructor(
    private readonly backend: Backend,
    private readonly log: Log,
    private readonly range: Range,
  ) {
    this.from = range.from;
  }

  async next(size: Pick<Range, 'limit' | 'maxBytes'>, from = this.from): Promise<Page> {
    const range = { ...this.range, ...size, from };
    const page =
      (from && this.listener?.pageOf({ ...range, from })) || (await readOn(this.backend, this.log, range));
    this.from = page.nextSequence;
    this.atEnd = page.nextSequence > page.lastSequence;
    this.closed = this.atEnd && page.closed;
    this.ended = this.closed || page.nextSequence > (range.until ?? Infinity);
    return throttled(this.backend, this.log, page);
  }

  async wait(deadlineMs: number, signal: AbortSignal): Promise<void> {
    if (!this.atEnd) return;
    this.listener ??= this.backend.logs.listen(this.log);
    await this.listener.waitFor(this.from!, deadlineMs, signal);
  }

  close(): void {
    this.listener?.close();
  }
}
