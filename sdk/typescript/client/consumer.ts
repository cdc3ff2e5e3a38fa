import { persistently, pollWaitMs } from './following.ts';
import type { KnownLog, KnownLogs } from './known-logs.ts';
import { segment } from './naming.ts';
import { pageOf, type Page } from './reading.ts';
import type { ConsumerInfo } from './records.ts';
import type { Call, CallOptions, Transport } from './transport.ts';

export interface ConsumerSettings {
  /** A sequence. `earliest` by default. The cursor moves only when this is another than before. */
  from?: number | 'earliest' | 'latest';
  /** Only events of these types. All by default. */
  types?: string[];
}

export interface FetchOptions extends CallOptions {
  /** 1,000 by default. */
  limit?: number;
  /** Wait this long for an event, if there is none. At most 60,000. */
  waitMs?: number;
}

/** A named cursor that the server keeps. It need not exist yet. */
export class Consumer {
  readonly logName: string;
  readonly name: string;
  readonly #path: string;
  readonly #transport: Transport;
  readonly #known: KnownLogs;

  constructor(transport: Transport, known: KnownLogs, logName: string, name: string) {
    this.logName = logName;
    this.name = name;
    this.#path = `/consumers/${segment("A consumer's name", name)}`;
    this.#transport = transport;
    this.#known = known;
  }

  /** Creates it, or gives it these settings. A program can call this at each start. */
  async ensure({ signal, ...json }: ConsumerSettings & CallOptions = {}): Promise<this> {
    await this.#call('', { method: 'PUT', kind: 'idempotent', json, signal });
    return this;
  }

  info({ signal }: CallOptions = {}): Promise<ConsumerInfo> {
    return this.#call('', { method: 'GET', kind: 'read', signal });
  }

  /** The events after the cursor. They come again until they are confirmed. */
  fetch<Json = unknown>(options: FetchOptions = {}): Promise<Page<Json>> {
    return this.#known.use(this.logName, options.signal, (log) => this.#fetch<Json>(log, options));
  }

  /** Moves the cursor to this event, forward only. */
  confirm(sequence: number, { signal }: CallOptions = {}): Promise<ConsumerInfo> {
    return this.#call('/confirm', { method: 'POST', kind: 'idempotent', json: { sequence }, signal });
  }

  /**
   * Page after page, live and across lost connections, until the log is closed. A page is confirmed
   * when the next is asked for, so one that the loop is left in comes again.
   */
  async *pages<Json = unknown>(options: Omit<FetchOptions, 'waitMs'> = {}): AsyncGenerator<Page<Json>, void> {
    const { signal } = options;
    const transport = this.#transport;
    const [log, first] = await this.#known.use(
      this.logName,
      signal,
      async (found) => [found, await this.#fetch<Json>(found, options)] as const,
    );
    const confirm = { method: 'POST', path: `${log.path}${this.#path}/confirm`, kind: 'idempotent' } as const;
    for (let page = first; ;) {
      const { events, closed, nextSequence, lastSequence } = page;
      if (events.length > 0) {
        const json = { sequence: events.at(-1)!.sequence };
        yield page;
        await persistently(transport, signal, () =>
          transport.json({ ...confirm, json, signal, singleTry: true }),
        );
      }
      if (closed && nextSequence > lastSequence) return;
      page = await persistently(transport, signal, () =>
        this.#fetch<Json>(log, { ...options, waitMs: pollWaitMs }, true),
      );
    }
  }

  async delete({ signal }: CallOptions = {}): Promise<void> {
    await this.#known.use(this.logName, signal, ({ path }) =>
      this.#transport.remove(path + this.#path, signal),
    );
  }

  #fetch<Json>(log: KnownLog, { signal, ...json }: FetchOptions, singleTry = false) {
    const call = {
      method: 'POST',
      path: `${log.path}${this.#path}/fetch`,
      json,
      waitMs: json.waitMs,
    } as const;
    return pageOf<Json>(this.#transport, log, { ...call, signal, singleTry });
  }

  #call(route: string, call: Omit<Call, 'path'>): Promise<ConsumerInfo> {
    return this.#known.use(this.logName, call.signal, ({ path }) =>
      this.#transport.record<ConsumerInfo>({ ...call, path: path + this.#path + route }),
    );
  }
}
