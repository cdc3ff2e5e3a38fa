import { hasCode } from './failures.ts';
import { segment } from './naming.ts';
import type { LogInfo } from './records.ts';
import type { Transport } from './transport.ts';
import { SharedLoads } from './waiting.ts';

/** One log, by its id: another that is created under the same name is another of these. */
export class KnownLog {
  readonly path: string;
  /** The highest sequence that this client has seen. */
  seen = 0;
  duplicateWindowMs = 0;

  constructor(readonly id: string) {
    this.path = `/logs/${id}`;
  }

  see(sequence: number): void {
    if (sequence > this.seen) this.seen = sequence;
  }
}

export const logPath = (name: string) => `/logs/${segment("A log's name", name)}`;

/**
 * What a client remembers of its logs. A sequence means something only in the log that gave it, so
 * requests name the log's id, and a deleted log answers at once instead of leaving a query to wait.
 */
export class KnownLogs {
  /** By name and by id. */
  readonly #logs = new Map<string, KnownLog>();
  readonly #loads = new SharedLoads<KnownLog>();
  readonly #transport: Transport;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  /** Runs `work` on the log that has this name now. */
  async use<T>(name: string, signal: AbortSignal | undefined, work: (log: KnownLog) => Promise<T>) {
    for (let tries = 1; ; tries++) {
      const log = this.#logs.get(name) ?? (await this.#load(name, signal));
      try {
        return await work(log);
      } catch (error) {
        if (!hasCode(error, 'log_not_found')) throw error;
        for (const key of [name, log.id]) if (this.#logs.get(key) === log) this.#logs.delete(key);
        // A write that may have reached the deleted log must not reach its successor too.
        if (error.outcomeUnknown || tries === 3) throw error;
      }
    }
  }

  learn({ logId, name, duplicateWindowSecs }: LogInfo): KnownLog {
    const log = this.#logs.get(logId) ?? new KnownLog(logId);
    log.duplicateWindowMs = 1000 * duplicateWindowSecs;
    this.#logs.set(logId, log).set(name, log);
    return log;
  }

  forget(name: string): void {
    this.#logs.delete(this.#logs.get(name)?.id ?? name);
    this.#logs.delete(name);
  }

  #load(name: string, signal: AbortSignal | undefined): Promise<KnownLog> {
    const call = { method: 'GET', path: logPath(name), kind: 'read', signal } as const;
    return this.#loads.run(name, signal, async () => this.learn(await this.#transport.record<LogInfo>(call)));
  }
}
