import { batchAppend, sendAppend, singleAppend } from './appending.ts';
import type { Appended, AppendOptions, BatchAppended, BatchEvent } from './appending.ts';
import { Consumer } from './consumer.ts';
import { hasCode, invalid } from './failures.ts';
import { eventsFrom, pageLimit } from './following.ts';
import { Imports } from './imports.ts';
import { logPath, type KnownLogs } from './known-logs.ts';
import { listAll, type ListOptions } from './listing.ts';
import type { Body, LogEvent } from './payload.ts';
import { readPage, type Page, type RangeOptions, type ReadOptions } from './reading.ts';
import type { ConsumerInfo, LogInfo, LogSettings, ViewStats } from './records.ts';
import { Schemas } from './schemas.ts';
import type { Call, CallOptions, Transport } from './transport.ts';
import { View } from './view.ts';

/** A log, by its name or id. It need not exist yet. */
export class Log {
  readonly name: string;
  readonly schemas: Schemas;
  readonly imports: Imports;
  readonly #path: string;
  readonly #transport: Transport;
  readonly #known: KnownLogs;

  constructor(transport: Transport, known: KnownLogs, name: string) {
    this.name = name;
    this.#path = logPath(name);
    this.#transport = transport;
    this.#known = known;
    this.schemas = new Schemas(transport, this.#path);
    this.imports = new Imports(transport, this.#path);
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

  /** Changes the settings that are named. `retention` replaces all three bounds. */
  update({ signal, ...json }: LogSettings & CallOptions): Promise<LogInfo> {
    return this.#change('', { method: 'PATCH', kind: 'idempotent', json, signal });
  }

  /** Drops the sequences below `before`, for good. */
  trim(before: number, { signal }: CallOptions = {}): Promise<LogInfo> {
    return this.#change('/trim', { method: 'POST', kind: 'idempotent', json: { before }, signal });
  }

  /** From now on, only appends with this `fencingToken` are stored. `null` lifts the fence. */
  fence(token: string | null, { signal }: CallOptions = {}): Promise<LogInfo> {
    // A late repeat could shut out the writer that has taken over since.
    return this.#change('/fence', { method: 'POST', kind: 'once', json: { token }, signal });
  }

  /** Refuses all further appends, for good. */
  close({ signal }: CallOptions = {}): Promise<LogInfo> {
    return this.#change('/close', { method: 'POST', kind: 'idempotent', signal });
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
  events<Json = unknown>(options: RangeOptions = {}): AsyncGenerator<LogEvent<Json>, void> {
    return this.#range<Json>(options, false);
  }

  /** Like `events`, but goes on with new ones, across lost connections, until the log is closed. */
  follow<Json = unknown>(options: RangeOptions = {}): AsyncGenerator<LogEvent<Json>, void> {
    return this.#range<Json>(options, true);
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

  consumer(name: string): Consumer {
    return new Consumer(this.#transport, this.#known, this.name, name);
  }

  consumers(options: ListOptions = {}): Promise<ConsumerInfo[]> {
    return listAll<ConsumerInfo>(this.#transport, `${this.#path}/consumers`, ({ name }) => name, options);
  }

  /** The log's AsyncAPI 3 document. */
  asyncApi({ signal }: CallOptions = {}): Promise<Record<string, unknown>> {
    return this.#transport.json({ method: 'GET', path: `${this.#path}/asyncapi.json`, kind: 'read', signal });
  }

  async *#range<Json>(options: RangeOptions, live: boolean): AsyncGenerator<LogEvent<Json>, void> {
    const read = { ...options, limit: pageLimit(options.limit) };
    const [log, first] = await this.#known.use(
      this.name,
      options.signal,
      async (found) => [found, await readPage<Json>(this.#transport, found, read)] as const,
    );
    yield* eventsFrom(this.#transport, log, first, options, live);
  }

  #change(route: string, call: Omit<Call, 'path'>): Promise<LogInfo> {
    return this.#known.use(this.name, call.signal, async ({ path }) => {
      const info = await this.#transport.record<LogInfo>({ ...call, path: path + route });
      this.#known.learn(info);
      return info;
    });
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
