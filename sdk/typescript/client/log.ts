import { batchAppend, sendAppend, singleAppend } from './appending.ts';
import type { Appended, AppendOptions, BatchAppended, BatchEvent } from './appending.ts';
import { hasCode, invalid } from './failures.ts';
import { logPath, type KnownLogs } from './known-logs.ts';
import { listAll, type ListOptions } from './listing.ts';
import type { Body, LogEvent } from './payload.ts';
import { readPage, type Page, type ReadOptions } from './reading.ts';
import type { LogInfo, LogSettings, ViewStats } from './records.ts';
import type { CallOptions, Transport } from './transport.ts';
import { View } from './view.ts';

const pageEventsMax = 1_000;

/** A log, by its name or id. It need not exist yet. */
export class Log {
  readonly name: string;
  readonly #path: string;
  readonly #transport: Transport;
  readonly #known: KnownLogs;

  constructor(transport: Transport, known: KnownLogs, name: string) {
    this.name = name;
    this.#path = logPath(name);
    this.#transport = transport;
    this.#known = known;
  }

  /** Fails with `already_exists` if the name is taken. */
  create(options: LogSettings & CallOptions = {}): Promise<this> {
    return this.#create('once', options);
  }

  /** Creates the log unless it exists, in which case its settings stay as they are. */
  async ensure(options: LogSettings & CallOptions = {}): Promise<this> {
    try {
      if (!(await this.#exists(options))) await this.#create('idempotent', options);
    } catch (error) {
      if (!hasCode(error, 'already_exists')) throw error;
    }
    return this;
  }

  async info({ signal }: CallOptions = {}): Promise<LogInfo> {
    const path = this.#path;
    const info = await this.#transport.record<LogInfo>({ method: 'GET', path, kind: 'read', signal });
    this.#known.learn(info);
    return info;
  }

  /** Changes the settings that are named. */
  update({ signal, ...json }: LogSettings & CallOptions): Promise<LogInfo> {
    return this.#known.use(this.name, signal, async ({ path }) => {
      const call = { method: 'PATCH', path, kind: 'idempotent', json, signal } as const;
      const info = await this.#transport.record<LogInfo>(call);
      this.#known.learn(info);
      return info;
    });
  }

  /** Deletes the log with its events and views. */
  async delete({ signal }: CallOptions = {}): Promise<void> {
    // By name, which also finds a log whose deletion was cut short. A repeat could hit its successor.
    await this.#transport.json({ method: 'DELETE', path: this.#path, kind: 'once', signal });
    this.#known.forget(this.name);
  }

  /** Resolves once the event is on disk. */
  async append(body: Body, options: AppendOptions = {}): Promise<Appended> {
    const append = singleAppend(body);
    const { sequences, duplicate } = await this.#known.use(this.name, options.signal, (log) =>
      sendAppend(this.#transport, log, append, options),
    );
    return { sequence: sequences[0]!, duplicate };
  }

  /** Stores all of the events or none. */
  async appendBatch(events: Iterable<BatchEvent>, options: AppendOptions = {}): Promise<BatchAppended> {
    const append = batchAppend(events);
    return this.#known.use(this.name, options.signal, (log) =>
      sendAppend(this.#transport, log, append, options),
    );
  }

  /** One page of events, which may end early. */
  read<Json = unknown>(options: ReadOptions = {}): Promise<Page<Json>> {
    return this.#known.use(this.name, options.signal, (log) => readPage<Json>(this.#transport, log, options));
  }

  /** The events that the log holds when reading begins, page after page. `limit` bounds their total. */
  async *events<Json = unknown>({ limit = Infinity, ...options }: ReadOptions = {}): AsyncGenerator<
    LogEvent<Json>,
    void
  > {
    const read = { ...options, limit: Math.min(limit, pageEventsMax) };
    const [log, first] = await this.#known.use(
      this.name,
      options.signal,
      async (found) => [found, await readPage<Json>(this.#transport, found, read)] as const,
    );
    const until = Math.min(options.until ?? Infinity, first.lastSequence);
    for (let page = first, left = limit; ;) {
      yield* page.events;
      left -= page.events.length;
      if (left <= 0 || page.nextSequence > until) return;
      const next = { ...options, from: page.nextSequence, until, limit: Math.min(left, pageEventsMax) };
      page = await readPage<Json>(this.#transport, log, next);
    }
  }

  /** One event's body, byte for byte. */
  async body(sequence: number, { signal }: CallOptions = {}): Promise<Uint8Array> {
    if (!Number.isSafeInteger(sequence)) throw invalid('The sequence must be a whole number.');
    return this.#known.use(this.name, signal, ({ path }) =>
      this.#transport.send(
        { method: 'GET', path: `${path}/events/${sequence}`, kind: 'read', signal },
        async (response) => new Uint8Array(await response.arrayBuffer()),
      ),
    );
  }

  view(name: string): View {
    return new View(this.#transport, this.#known, this.name, name);
  }

  views(options: ListOptions = {}): Promise<ViewStats[]> {
    return listAll<ViewStats>(this.#transport, `${this.#path}/views`, (view) => view.viewName, options);
  }

  async #exists({ signal }: CallOptions): Promise<boolean> {
    try {
      await this.info({ signal });
      return true;
    } catch (error) {
      if (hasCode(error, 'log_not_found')) return false;
      throw error;
    }
  }

  async #create(kind: 'once' | 'idempotent', { signal, ...settings }: LogSettings & CallOptions) {
    const json = { ...settings, name: this.name };
    await this.#transport.json({ method: 'POST', path: '/logs', kind, json, signal });
    return this;
  }
}
