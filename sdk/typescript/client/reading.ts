import type { KnownLog } from './known-logs.ts';
import { LogEvent, type EncodedEvent } from './payload.ts';
import type { CallOptions, Transport } from './transport.ts';

export interface ReadOptions extends CallOptions {
  /** The first sequence. The start of the log by default. */
  from?: number;
  /** The last sequence. */
  until?: number;
  /** Events in a page. 1,000 by default. */
  limit?: number;
  /** Bytes in a page. The first event comes even if it is larger. */
  maxBytes?: number;
}

export interface Page<Json = unknown> {
  events: LogEvent<Json>[];
  /** The `from` of the next page. */
  nextSequence: number;
  /** The log's last sequence. */
  lastSequence: number;
}

export async function readPage<Json>(
  transport: Transport,
  log: KnownLog,
  { signal, ...query }: ReadOptions,
): Promise<Page<Json>> {
  const page = await transport.json<{ events: EncodedEvent[]; next_sequence: number; last_sequence: number }>(
    { method: 'GET', path: `${log.path}/events`, kind: 'read', query, signal },
  );
  const events = page.events.map((event) => new LogEvent<Json>(event));
  log.see(events.at(-1)?.sequence ?? 0);
  return { events, nextSequence: page.next_sequence, lastSequence: page.last_sequence };
}
