import { randomUUID } from 'node:crypto';
import { newLogAddress, type LogAddress } from '../common/log-address.ts';
import type { Database } from './database.ts';
import { Lifecycle, type State } from './lifecycle.ts';
import { listByName, type ListQuery } from './listing.ts';
import { isLogName, isUuid } from './names.ts';
import type { Tenants } from './tenants.ts';

export interface LogSettings {
  /** Null follows the installation's setting. */
  duplicateWindowSecs?: number | null | undefined;
}

export interface Log extends LogAddress {
  name: string;
  state: State;
  duplicateWindowSecs: number;
  createdAt: Date;
}

export class LogRows extends Lifecycle {
  private readonly columns: string;
  private readonly select: string;

  constructor(
    database: Database,
    private readonly tenants: Tenants,
    defaultWindowSecs: number,
  ) {
    super(database, 'log');
    this.columns = `id, tenant_id as "tenantId", name, state, stream, subject, created_at as "createdAt",
      coalesce(duplicate_window_secs, ${defaultWindowSecs}) as "duplicateWindowSecs"`;
    this.select = `select ${this.columns} from logs`;
  }

  /** Records the intent to create a log, and counts it against the quota. */
  reserve(tenantId: string, name: string, settings: LogSettings): Promise<Log> {
    const { id, stream, subject } = newLogAddress(tenantId, randomUUID());
    return this.database.transaction(async (transaction) => {
      await this.tenants.admit(transaction, tenantId, 'logs');
      const [log] = await transaction.rows<Log>(
        `insert into logs (id, tenant_id, name, stream, subject, duplicate_window_secs)
         values ($1, $2, $3, $4, $5, $6) returning ${this.columns}`,
        ...[id, tenantId, name, stream, subject, settings.duplicateWindowSecs],
      );
      return log!;
    });
  }

  /** The log that holds this name or id. It may be closing. */
  async find(tenantId: string, nameOrId: string): Promise<Log | undefined> {
    const column = isUuid(nameOrId) ? 'id' : isLogName(nameOrId) ? 'name' : undefined;
    if (!column) return undefined;
    const sql = `${this.select} where tenant_id = $1 and ${column} = $2 and state in ('active', 'closing')`;
    return (await this.database.rows<Log>(sql, tenantId, nameOrId))[0];
  }

  list(tenantId: string, logPrefix: string, query: ListQuery) {
    const select = `${this.select} where tenant_id = $1 and state = 'active' and starts_with(name, $2)`;
    return listByName<Log>(this.database, query, select, tenantId, logPrefix);
  }

  async update(id: string, settings: LogSettings): Promise<Log | undefined> {
    const sql = `update logs set duplicate_window_secs = case when $2 then $3 else duplicate_window_secs end
                 where id = $1 and state = 'active' returning ${this.columns}`;
    const { duplicateWindowSecs: secs } = settings;
    return (await this.database.rows<Log>(sql, id, secs !== undefined, secs))[0];
  }

  /** Starts the deletion of all of a tenant's logs. */
  async closeAllOf(tenantId: string): Promise<void> {
    await this.database.rows(
      `update logs set state = case state when 'active' then 'closing'::lifecycle else 'removing' end
       where tenant_id = $1 and state in ('creating', 'active')`,
      tenantId,
    );
  }

  deleting(): Promise<Log[]> {
    return this.database.rows<Log>(`${this.select} where state in ('closing', 'removing') limit 1000`);
  }

  async remove(id: string): Promise<void> {
    await this.database.rows('delete from logs where id = $1', id);
  }
}
