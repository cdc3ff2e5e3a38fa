import type { Log } from '../../catalog/logs.ts';
import { hasCode, unavailable } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { Head } from '../../log/frame.ts';
import type { Page } from '../../log/reader.ts';
import type { Backend } from '../../backend/backend.ts';
import { Cursor } from '../reading/reading.ts';
import { unwritten } from './errors.ts';
import { meteredBytes, recordOf, type Position, type ReadBatch } from './records.ts';

export interface ReadRange {
  start: { seqNum: number } | { timestamp: number } | { tailOffset: number };
  /** A start past the tail is the tail. */
  clamp: boolean;
  count: number;
  bytes: number;
  /** The first timestamp that is not wanted. */
  until: number;
  /** For how long it waits for each next record. */
  waitMs: number;
}

const tailOf = (head: Head): Position => ({ seq_num: head.nextSequence - 1, timestamp: head.lastTimestamp });

/** The tail, which covers everything acknowledged before the call. */
export async function provenTail({ logs }: Backend, log: Log): Promise<Position> {
  const sequence = await logs.latestSequence(log, performance.now() + limits.storageWaitMs);
  const tail = tailOf((await logs.tip(log)).head);
  if (tail.seq_num < sequence) throw unavailable('Storage is behind. Try again.');
  return tail;
}

/** The first sequence of a range, or undefined if there is nothing to read there. */
async function startOf(backend: Backend, log: Log, tail: Position, { start, clamp, waitMs }: ReadRange) {
  const past =
    'seqNum' in start
      ? start.seqNum > tail.seq_num
      : 'timestamp' in start && start.timestamp > tail.timestamp;
  if (past && !clamp) return undefined;
  let from = tail.seq_num + 1;
  if ('tailOffset' in start) from = Math.max(1, from - start.tailOffset);
  else if (!past && 'seqNum' in start) from = start.seqNum + 1;
  else if (!past && 'timestamp' in start)
    from = await backend.logs.firstSince(log, start.timestamp).catch(firstKept);
  return from > tail.seq_num && waitMs === 0 ? undefined : { from, past };
}

/** S2's readers pass over what has been trimmed. */
function firstKept(error: unknown): number {
  if (!hasCode(error, 'history_trimmed')) throw error;
  return Number(error.details.first_sequence);
}

/** One read's way through a log, a batch at a time. */
export class Reader {
  /** No further record can be within the range. */
  done = false;
  private readonly cursor: Cursor;
  private readonly left: { count: number; bytes: number };
  /** Fewer after a batch that was full of headers, since the rest of its page is read again. */
  private pageEventsMax: number = limits.s2BatchRecordsMax;
  private deadlineMs?: number | undefined;

  private constructor(
    backend: Backend,
    log: Log,
    private readonly range: ReadRange,
    private from: number,
    private readonly since: number,
    public tail: Position,
  ) {
    this.cursor = new Cursor(backend, log, { from, limit: Infinity, maxBytes: Infinity });
    this.left = { count: range.count, bytes: range.bytes };
  }

  static async open(backend: Backend, log: Log, range: ReadRange): Promise<Reader> {
    let tail = tailOf((await backend.logs.tip(log)).head);
    let found = await startOf(backend, log, tail, range);
    // A refusal must not rest on a tip that may be stale.
    if (!found) found = await startOf(backend, log, (tail = await provenTail(backend, log)), range);
    if (!found) throw unwritten(tail.seq_num, tail.timestamp);
    const since = 'timestamp' in range.start && !found.past ? range.start.timestamp : 0;
    return new Reader(backend, log, range, found.from, since, tail);
  }

  get atTail(): boolean {
    return this.from > this.tail.seq_num;
  }

  /** It may be empty. */
  async next(): Promise<ReadBatch> {
    const { left, range } = this;
    const records: ReadBatch['records'] = [];
    const page = await this.page();
    if (page.lastSequence > this.tail.seq_num)
      this.tail = { seq_num: page.lastSequence, timestamp: page.lastTimestamp };
    let [bytes, headers] = [0, 0];
    this.pageEventsMax = Math.min(2 * this.pageEventsMax, limits.s2BatchRecordsMax);
    for (const event of page.events) {
      // Headers cost far more time than their bytes tell.
      headers += event.headers?.length ?? 0;
      if (records.length > 0 && headers > limits.s2BatchHeadersMax) {
        this.pageEventsMax = records.length;
        break;
      }
      const record = recordOf(event);
      const size = meteredBytes(record);
      if (event.timestamp >= this.since) {
        this.done = left.count === 0 || size > left.bytes || record.timestamp >= range.until;
        // A native event can be larger than a batch, and then goes alone.
        if (this.done || (bytes > 0 && bytes + size > limits.s2BatchBytesMax)) break;
        records.push(record);
        bytes += size;
        left.bytes -= size;
        left.count--;
      }
      this.from = event.sequence + 1;
    }
    if (records.length > 0) this.deadlineMs = undefined;
    if (this.atTail) this.deadlineMs ??= performance.now() + range.waitMs;
    const over = this.atTail && (page.closed || performance.now() >= this.deadlineMs!);
    this.done ||= over || left.count === 0 || left.bytes === 0;
    return { records, tail: this.atTail ? this.tail : undefined };
  }

  /** Resolves once there is more to read, the range's wait is over, or it is `untilMs`. */
  async wait(signal: AbortSignal, untilMs = Infinity): Promise<void> {
    if (this.atTail) await this.cursor.wait(Math.min(this.deadlineMs ?? 0, untilMs), signal);
  }

  close(): void {
    this.cursor.close();
  }

  private async page(): Promise<Page> {
    const limit = Math.max(1, Math.min(this.left.count, this.pageEventsMax));
    for (;;) {
      try {
        return await this.cursor.next({ limit, maxBytes: limits.s2BatchBytesMax }, this.from);
      } catch (error) {
        this.from = firstKept(error);
      }
    }
  }
}
