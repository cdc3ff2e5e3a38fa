import type { Log, LogSettings } from '../../catalog/logs.ts';
import type { NewTraits } from '../../catalog/traits.ts';
import { invalid, storageQuotaUsed, unavailable } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { Turns } from '../../common/turns.ts';
import type { Caller } from '../caller.ts';
import type { Backend } from '../backend.ts';
import type { LogLifecycle } from './logs.ts';

export interface Fork {
  name: string;
  /** Those that are left out are the source's. */
  settings: LogSettings;
  traits: NewTraits;
  /** The last sequence to copy, which the source is known to have. */
  until: number;
  /** Cuts the event at `until` to this length. */
  lastBytes?: number | undefined;
  /** Runs after the copy, before anyone can reach the fork. */
  finish?: (fork: Log) => Promise<void>;
}

/** Makes new logs from the start of others. A fork gets its name only once it is complete. */
export class Forks {
  private readonly turns = new Turns('forks', limits.backend.turns.forks);

  constructor(
    private readonly backend: Backend,
    private readonly lifecycle: LogLifecycle,
  ) {}

  /** The last sequence of a fork. By default it covers all that was acknowledged before the call. */
  async endOf(source: Log, until: number | undefined): Promise<number> {
    const last = await this.backend.logs.latestSequence(source, performance.now() + limits.storageWaitMs);
    if (until === undefined || until <= last) return until ?? last;
    throw invalid(`The log is at ${last}, so a fork can reach that far at most.`);
  }

  create(caller: Caller, source: Log, fork: Fork): Promise<Log> {
    const { catalog, logs } = this.backend;
    const { name, traits, until, lastBytes } = fork;
    return this.turns.run(caller.tenant.id, async () => {
      const inherited = await catalog.logs.ownSettings(source.id);
      const { duplicateWindowSecs = inherited.duplicateWindowSecs, retention = inherited.retention } =
        fork.settings;
      const fill = async (log: Log) => {
        await logs.copy(source, log, { until, lastBytes, admit: this.admitter(caller, log) });
        await fork.finish?.(log);
      };
      return this.lifecycle.build(caller, name, { duplicateWindowSecs, retention }, { traits, fill });
    });
  }

  private admitter({ tenant }: Caller, log: Log) {
    const { catalog, nats, usage } = this.backend;
    let reportedAtMs = performance.now();
    const report = async () => {
      reportedAtMs = performance.now();
      if (!(await catalog.logs.stillCreating(log.id)))
        throw unavailable('Creating the fork was cut short, and has been undone. Try again.');
    };
    return (bytes: number, store: () => Promise<boolean>) =>
      nats.room.holding(bytes, 'append', async () => {
        if (await usage.isFull(tenant, bytes)) throw storageQuotaUsed(tenant.quotas.max_storage_bytes);
        if (performance.now() - reportedAtMs >= limits.backend.creationReportMs) await report();
        return store();
      });
  }
}
