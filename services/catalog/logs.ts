import { randomUUID } from 'node:crypto';
import { newLogAddress, type LogAddress } from '../common/log-address.ts';
import { checkRetention, retentionOf, type Retention } from '../common/retention.ts';
import type { Settings } from '../common/settings.ts';
import type { StreamDefaults, StreamSettings } from './basins.ts';
import type { Database } from './database.ts';
import { FreedTypeRows } from './freed-types.ts';
import { Lifecycle, type State } from './lifecycle.ts';
import { listByName, type ListQuery } from './listing.ts';
import { isLogName, isUuid } from './names.ts';
import { traitColumns, recordTraits, type NewTraits, type Traits } from './traits.ts';
import type { SchemaHolder } from './schemas.ts';
import { sweepAtOnce, Sweeps } from './sweeps.ts';
import type { Tenants } from './tenants.ts';

export interface LogSettings {
  /** Null follows the installation's setting. */
  duplicateWindowSecs?: number | null | undefined;
  /** A bound that is left out follows the installation's. */
  retention?: Partial<Retention> | undefined;
  /** Only when the log is created. */
  s2?: StreamSettings;
}

/** A view that keeps trimmed events in storage. */
export interface Holder {
  view: string;
  version: number | null;
  sequence: number;
  reason: string;
}

export interface Log extends LogAddress, Traits, SchemaHolder {
  name: string;
  state: State;
  duplicateWindowSecs: number;
  retention: Retention;
  s2: StreamSettings;
  heldBy: Holder[];
  createdAt: Date;
}

export class LogRows extends Lifecycle {
  readonly sweeps: Sweeps;
  readonly freedTypes: FreedTypeRows;
  private readonly columns: string;
  private readonly select: string;

  constructor(
    database: Database,
    private readonly tenants: Tenants,
    private readonly settings: Settings,
  ) {
    super(database, 'log');
    this.sweeps = new Sweeps(database, settings);
    this.freedTypes = new FreedTypeRows(database);
    this.columns = `id, tenant_id as "tenantId", name, state, stream, subject, created_at as "createdAt", s2,
      coalesce(duplicate_window_secs, ${settings['nats.duplicate_window_secs']}) as "duplicateWindowSecs",
      retention, held_by as "heldBy", schema_turn as "schemaGeneration", ${traitColumns}`;
    this.select = `select ${this.columns} from logs`;
  }

  /** Records the intent to create a log, and counts it against the quota. */
  reserve(tenantId: string, name: string, settings: LogSettings, traits?: NewTraits): Promise<Log> {
    checkRetention(settings.retention ?? {}, this.settings);
    const { id, stream, subject } = newLogAddress(tenantId, randomUUID());
    return this.database.transaction(async (transaction) => {
      await this.tenants.admit(transaction, tenantId, 'logs');
      const [log] = await transaction.rows<Log>(
        `insert into logs (id, tenant_id, name, stream, subject, duplicate_window_secs, retention, s2)
         values ($1, $2, $3, $4, $5, $6, $7, $8) returning ${this.columns}`,
        ...[id, tenantId, name, stream, subject, settings.duplicateWindowSecs, settings.retention ?? {}],
        settings.s2 ?? {},
      );
      return this.withDefaults({ ...log!, ...(traits && (await recordTraits(transaction, id, traits))) });
    });
  }

  /** The log that holds this name or id. It may be closing. */
  async find(tenantId: string, nameOrId: string): Promise<Log | undefined> {
    const column = isUuid(nameOrId) ? 'id' : isLogName(nameOrId) ? 'name' : undefined;
    if (!column) return undefined;
    const sql = `${this.select} where tenant_id = $1 and ${column} = $2 and state in ('active', 'closing')`;
    return (await this.logs(sql, tenantId, nameOrId))[0];
  }

  /** Only what differs from the installation's settings. */
  async ownSettings(id: string): Promise<LogSettings> {
    const sql = 'select duplicate_window_secs as "duplicateWindowSecs", retention from logs where id = $1';
    return (await this.database.rows<LogSettings>(sql, id))[0] ?? {};
  }

  async list(tenantId: string, logPrefix: string, query: ListQuery) {
    const select = `${this.select} where tenant_id = $1 and state = 'active' and starts_with(name, $2)`;
    const page = await listByName<Log>(this.database, query, select, tenantId, logPrefix);
    return { ...page, items: page.items.map((log) => this.withDefaults(log)) };
  }

  async update(id: string, settings: LogSettings): Promise<Log | undefined> {
    const { duplicateWindowSecs: secs, retention } = settings;
    checkRetention(retention ?? {}, this.settings);
    const sql = `update logs set duplicate_window_secs = case when $2 then $3 else duplicate_window_secs end,
                   retention = coalesce($4, retention), ${sweepAtOnce}
                 where id = $1 and state = 'active' returning ${this.columns}`;
    return (await this.logs(sql, id, secs !== undefined, secs, retention))[0];
  }

  /** Changes the settings that `changes` names, and removes those that are there but undefined. */
  async configureStream(id: string, changes: StreamDefaults): Promise<Log | undefined> {
    const { maxAgeSecs, ...s2 } = changes;
    const retention = 'maxAgeSecs' in changes ? { max_age_secs: maxAgeSecs } : {};
    checkRetention(retention, this.settings);
    const sql = `update logs set s2 = (s2 - $2::text[]) || $3, retention = (retention - $4::text[]) || $5,
                   ${sweepAtOnce}
                 where id = $1 and state = 'active' returning ${this.columns}`;
    return (await this.logs(sql, id, Object.keys(s2), s2, Object.keys(retention), retention))[0];
  }

  async setTrimmed(id: string): Promise<void> {
    await this.database.rows('update logs set trimmed = true where id = $1 and not trimmed', id);
  }

  async setHolders(id: string, holders: Holder[]): Promise<void> {
    // A guest's message may hold anything, and jsonb takes neither a NUL nor half a surrogate pair.
    const storable = holders.map((holder) => ({
      ...holder,
      reason: holder.reason.toWellFormed().replaceAll('\0', ' '),
    }));
    await this.database.rows('update logs set held_by = $2 where id = $1', id, JSON.stringify(storable));
  }

  /** Starts the deletion of all of a tenant's logs. */
  async closeAllOf(tenantId: string): Promise<void> {
    await this.database.rows(
      `update logs set state = case state when 'active' then 'closing'::lifecycle else 'removing' end
       where tenant_id = $1 and state in ('creating', 'active')`,
      tenantId,
    );
  }

  deleting(tenantId: string): Promise<Log[]> {
    return this.logs(
      `${this.select} where tenant_id = $1 and state in ('closing', 'removing') limit 1000`,
      tenantId,
    );
  }

  async remove(id: string): Promise<void> {
    await this.database.rows('delete from logs where id = $1', id);
  }

  private async logs(sql: string, ...values: unknown[]): Promise<Log[]> {
    return (await this.database.rows<Log>(sql, ...values)).map((log) => this.withDefaults(log));
  }

  private withDefaults(log: Log): Log {
    return { ...log, retention: retentionOf(log.retention, this.settings) };
  }
}
