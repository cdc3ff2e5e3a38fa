/** When retention looks at a log next. `migrations/009.do.resting-logs.sql` says what the columns mean. */
import { limits } from '../common/limits.ts';
import { isBounded, retentionOf } from '../common/retention.ts';
import type { Settings } from '../common/settings.ts';
import type { Database } from './database.ts';

export interface Claim {
  id: string;
  /** As text, which keeps its microseconds. */
  sweptAt: string;
  /** False for a log that keeps everything, which only a trim or a change of its settings gives work. */
  bounded: boolean;
}

/** For an update of a log's settings: it is swept at once, and a sweep that is under way cannot let it rest. */
export const sweepAtOnce = `sweep_at = 'epoch', swept_at = 'epoch'`;

/** As in the index `logs_due`. */
const dueAt = '(case when swept_at > sweep_at then rests_until else sweep_at end)';

/**
 * `$1` is the least time between two sweeps. Gateways of earlier releases report no writes, and claim every log
 * again and again by moving `sweep_at`. They go first, so that no log rests while one of them may write to it.
 */
const isDue = `state = 'active' and ${dueAt} <= now() and swept_at <= now() - make_interval(secs => $1)
  and (sweep_at = swept_at or sweep_at <= now() - interval '${limits.backend.sweepYieldSecs} seconds')`;

export class Sweeps {
  private readonly intervalSecs: number;
  private readonly bounded: string;

  constructor(
    private readonly database: Database,
    settings: Settings,
  ) {
    this.intervalSecs = settings['retention.interval_secs'];
    this.bounded = isBounded(retentionOf({}, settings))
      ? 'true'
      : `(trimmed or retention <> '{}' or s2 ?| '{deleteOnEmptySecs,emptySince}')`;
  }

  async tenantsDue(): Promise<string[]> {
    const sql = `select distinct tenant_id as id from logs where ${isDue}`;
    return (await this.database.rows<{ id: string }>(sql, this.intervalSecs)).map(({ id }) => id);
  }

  /** Some of a tenant's logs that are due. Unless they are put to rest, they are due again after the interval. */
  claim(tenantId: string, count: number): Promise<Claim[]> {
    const sql = `update logs set swept_at = now(), rests_until = now() where id in (
                   select id from logs where tenant_id = $2 and ${isDue}
                   order by ${dueAt} limit $3 for no key update skip locked)
                 returning id, swept_at::text as "sweptAt", ${this.bounded} as bounded`;
    return this.database.rows<Claim>(sql, this.intervalSecs, tenantId, count);
  }

  /** A log that has been woken since its claim stays awake. */
  async rest(rests: { claim: Claim; ms: number }[]): Promise<void> {
    await this.database.rows(
      `update logs set rests_until = coalesce(now() + make_interval(secs => rest.secs), 'infinity')
       from unnest($1::uuid[], $2::timestamptz[], $3::float8[]) as rest (id, swept_at, secs)
       where logs.id = rest.id and logs.swept_at = rest.swept_at and logs.id in (${locked('id = any($1)')})`,
      rests.map(({ claim }) => claim.id),
      rests.map(({ claim }) => claim.sweptAt),
      rests.map(({ ms }) => (ms === Infinity ? null : ms / 1000)),
    );
  }

  /** After these logs were written to. One that is awake needs nothing: its next sweep begins after this. */
  async wake(ids: string[]): Promise<void> {
    const resting = locked(`id = any($1) and swept_at > sweep_at and ${this.bounded}`);
    await this.database.rows(`update logs set sweep_at = swept_at where id in (${resting})`, ids);
  }

  /** A part at a time, since one statement for all would keep many rows locked, and might time out. */
  async wakeAll(): Promise<void> {
    const sql = 'select id from logs where id > $1 order by id limit $2';
    for (let after = '00000000-0000-0000-0000-000000000000'; ;) {
      const rows = await this.database.rows<{ id: string }>(sql, after, limits.backend.logsPerWaking);
      await this.wake(rows.map(({ id }) => id));
      if (rows.length < limits.backend.logsPerWaking) return;
      after = rows.at(-1)!.id;
    }
  }
}

/** In one order, so that two updates of many rows cannot deadlock. */
const locked = (where: string) => `select id from logs where ${where} order by id for no key update`;
