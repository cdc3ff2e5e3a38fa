import type { KnownLog } from './known-logs.ts';
import { LogEvent, type EncodedEvent } from './payload.ts';
import type { Call, CallOptions, Transport } from './transport.ts';

/** Give at most one of `from`, `since` and `tail`. Without any, reading starts at the first event. */
export interface RangeOptions extends CallOptions {
  /** The first sequence. */
  from?: number;
  /** A date, ISO 8601 or epoch milliseconds. */
  since?: Date | string | number;
  /** Start this many events before the end, whatever their type. 0 is "from now". */
  tail?: number;
  /** The last sequence. */
  until?: number;
  /** Only events of these types. `*` stands for one word, and `>` for the rest. */
  types?: string[];
  /** At most this many events. For a page, 1,000 by default. */
  limit?: number;
  /** Bytes in a page. The first event comes even if it is larger. */
  maxBytes?: number;
}

export interface ReadOptions extends RangeOptions {
  /** Wait this long for an event, if there is none. At most 60,000. */
  waitMs?: number;
}

export interface Page<Json = unknown> {
  events: LogEvent<Json>[];
  /** The `from` of the next page. */
  nextSequence: number;
  /** The log's last sequence. */
  lastSequence: number;
  /** No event will follow `lastSequence`. */
  closed: boolean;
}

interface EncodedPage {
  events: EncodedEvent[];
  next_sequence: number;
  last_sequence: number;
  closed?: true;
}

export function readPage<Json>(
  transport: Transport,
  log: KnownLog,
  { signal, ...query }: ReadOptions,
  singleTry = false,
): Promise<Page<Json>> {
  const call = { method: 'GET', path: `${log.path}/events`, query, waitMs: query.waitMs } as const;
  return pageOf(transport, log, { ...call, signal, singleTry });
}

export async function pageOf<Json>(
  transport: Transport,
  log: KnownLog,
  call: Omit<Call, 'kind'>,
): Promise<Page<Json>> {
  const page = await transport.json<EncodedPage>({ ...call, kind: 'read' });
  const events = page.events.map((event) => new LogEvent<Json>(event));
  log.see(events.at(-1)?.sequence ?? 0);
  return {
    events,
    nextSequence: page.next_sequence,
    lastSequence: page.last_sequence,
    closed: !!page.closed,
  };
}
