import { awaitCatchUp, type CatchUpOptions } from './catching-up.ts';
import { invalid, unexpected } from './failures.ts';
import type { KnownLog, KnownLogs } from './known-logs.ts';
import { refuseUnknown, segment } from './naming.ts';
import { Answer, bytesOf, contentOf, encodeBody, type Body } from './payload.ts';
import type { Audit, Deployed, OutputLine, ViewStats } from './records.ts';
import type { Call, CallOptions, Transport } from './transport.ts';
import { openWatch, watchAnswers, type WatchOptions } from './watching.ts';

export interface DeployOptions extends CallOptions {
  /** What an event that traps does to the view. `halt` by default. */
  onError?: 'halt' | 'skip';
  /** Only events of these types reach the view. `*` stands for one word, and `>` for the rest. */
  types?: string[];
  /** Needed on a trimmed log, where the view starts at the first event that is left. */
  from?: 'earliest';
  /** `restore` hands the old version's snapshot to the new one. `replay` by default. */
  state?: 'replay' | 'restore';
}

export interface QueryOptions extends CallOptions {
  /** Wait for this sequence. By default the highest that this client has seen, and 0 takes any answer. */
  after?: number | 'latest';
  /** Answer as of this sequence. */
  at?: number;
  /** Answer as of this time: a date, ISO 8601 or epoch milliseconds. */
  atTime?: Date | string | number;
  /** Bounds the server's wait. 10,000 by default, and at most 60,000. */
  timeoutMs?: number;
}

export interface AuditOptions extends CallOptions {
  /** The inputs whose answers are compared. Recent ones by default. */
  queries?: Body[];
  /** Audit only up to this sequence, and without the live view. */
  until?: number;
  /** 60,000 by default. */
  timeoutMs?: number;
}

const queryWaitMs = 10_000;
const auditWaitMs = 60_000;
/** For the upload, and for compiling. */
const deployWaitMs = 240_000;

/** A view of a log, by its name. It need not exist yet. */
export class View {
  readonly logName: string;
  readonly name: string;
  readonly #path: string;
  readonly #transport: Transport;
  readonly #known: KnownLogs;

  constructor(transport: Transport, known: KnownLogs, logName: string, name: string) {
    this.logName = logName;
    this.name = name;
    this.#path = `/views/${segment("A view's name", name)}`;
    this.#transport = transport;
    this.#known = known;
  }

  /** Creates the view, or gives it a new version, which takes over once it has caught up. */
  deploy(component: Uint8Array | ArrayBuffer, options: DeployOptions = {}): Promise<Deployed> {
    return this.#upload('PUT', component, options);
  }

  /** Like `deploy`, but fails with `already_exists` if the name is taken. */
  async create(
    component: Uint8Array | ArrayBuffer,
    options: Omit<DeployOptions, 'state'> = {},
  ): Promise<Deployed> {
    return { viewId: (await this.#upload('POST', component, options)).viewId, version: 1 };
  }

  /** Resolves once a version has caught up and answers queries, and throws if it fails. */
  caughtUp(options: CatchUpOptions = {}): Promise<ViewStats> {
    return awaitCatchUp(() => this.stats({ signal: options.signal }), options);
  }

  /** By default the answer includes all that this client has appended to the log, or seen of it. */
  async query<Json = unknown>(
    input: Body = '',
    { signal, ...options }: QueryOptions = {},
  ): Promise<Answer<Json>> {
    const body = bytesOf(input);
    const past = options.at !== undefined || options.atTime !== undefined;
    const waitMs = options.timeoutMs ?? queryWaitMs;
    return this.#known.use(this.logName, signal, (log) => {
      const query = { ...options, after: options.after ?? (past ? undefined : log.seen) };
      const path = this.#pathIn(log, '/query');
      const call = { method: 'POST', path, kind: 'read', query, body, waitMs, signal } as const;
      return this.#transport.send(call, async (response) => {
        const output = new Uint8Array(await response.arrayBuffer());
        const sequence = response.headers.get('viewfold-sequence') ?? '';
        if (!/^\d+$/.test(sequence)) throw unexpected('The answer lacks the header Viewfold-Sequence');
        log.see(+sequence);
        return new Answer<Json>(+sequence, output);
      });
    });
  }

  /** The answer now, and again whenever it changes, across lost connections. Leave the loop to stop. */
  async *watch<Json = unknown>(
    input: Body = '',
    options: WatchOptions = {},
  ): AsyncGenerator<Answer<Json>, void> {
    const { signal, after, timeoutMs, ...rest } = options;
    refuseUnknown(rest);
    const body = bytesOf(input);
    const [watch, first] = await this.#known.use(this.logName, signal, async (log) => {
      const opened = { transport: this.#transport, log, path: this.#pathIn(log, '/watch'), body, signal };
      const from = { ...opened, after: after ?? log.seen, timeoutMs };
      return [from, await openWatch(from)] as const;
    });
    yield* watchAnswers<Json>(watch, first);
  }

  stats({ signal }: CallOptions = {}): Promise<ViewStats> {
    return this.#call('/stats', { method: 'GET', kind: 'read', signal });
  }

  /** What the guest printed lately: the version that answers, or the one that is named. */
  async output({ signal, ...query }: { version?: number } & CallOptions = {}): Promise<OutputLine[]> {
    const call = { method: 'GET', kind: 'read', query, waitMs: queryWaitMs, signal } as const;
    return (await this.#call<{ lines: OutputLine[] }>('/output', call)).lines;
  }

  /** Replays the log in fresh instances, and compares them with the live view. */
  async audit({ signal, queries, timeoutMs, ...rest }: AuditOptions = {}): Promise<Audit> {
    const encoded = queries?.map((query) => encodeBody(contentOf(query)));
    const json = { ...rest, queries: encoded?.map((query) => query.body ?? query) };
    const [query, waitMs] = [{ timeoutMs }, timeoutMs ?? auditWaitMs];
    return this.#call('/audit', { method: 'POST', kind: 'read', query, json, waitMs, signal });
  }

  /** Stops applying events. The view goes on answering. */
  async pause({ signal }: CallOptions = {}): Promise<void> {
    await this.#call('/pause', { method: 'POST', kind: 'idempotent', signal });
  }

  /** Goes on after a pause, or tries a failed event again. */
  async resume({ signal }: CallOptions = {}): Promise<void> {
    await this.#call('/resume', { method: 'POST', kind: 'idempotent', signal });
  }

  /** Records the event that the view failed at as skipped, and goes on. */
  async skip(sequence: number, { signal }: CallOptions = {}): Promise<void> {
    await this.#call('/skip', { method: 'POST', kind: 'idempotent', json: { sequence }, signal });
  }

  /** Drops the snapshots and replays the log. */
  async rebuild({ signal }: CallOptions = {}): Promise<void> {
    await this.#call('/rebuild', { method: 'POST', kind: 'once', signal });
  }

  /** Drops the pending version. Without one, the previous version takes over once it has caught up. */
  rollback({ signal }: CallOptions = {}): Promise<{ version: number }> {
    return this.#call('/rollback', { method: 'POST', kind: 'once', signal });
  }

  async delete({ signal }: CallOptions = {}): Promise<void> {
    await this.#call('', { method: 'DELETE', kind: 'once', signal });
  }

  async #upload(method: 'PUT' | 'POST', component: Uint8Array | ArrayBuffer, options: DeployOptions) {
    if (!ArrayBuffer.isView(component) && !(component instanceof ArrayBuffer))
      throw invalid("Give the component's bytes, as a Uint8Array or an ArrayBuffer.");
    const { signal, ...query } = options;
    const body = bytesOf(component);
    // A repeat would make one more version, and leave a rollback nothing older to go back to.
    return this.#call<Deployed>('', { method, kind: 'once', query, body, waitMs: deployWaitMs, signal });
  }

  #call<T>(route: string, call: Omit<Call, 'path'>): Promise<T> {
    return this.#known.use(this.logName, call.signal, (log) =>
      this.#transport.record<T>({ ...call, path: this.#pathIn(log, route) }),
    );
  }

  #pathIn(log: KnownLog, route: string): string {
    return log.path + this.#path + route;
  }
}
