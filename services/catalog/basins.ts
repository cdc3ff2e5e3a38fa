import { randomUUID } from 'node:crypto';
import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Database } from './database.ts';
import { listByName, type ListQuery } from './listing.ts';
import { checkText } from './names.ts';

/** What a log has as a stream of S2, beside its retention. */
export interface StreamSettings {
  storageClass?: 'standard' | 'express' | undefined;
  timestamping?: 'client-prefer' | 'client-require' | 'arrival' | undefined;
  uncapped?: boolean | undefined;
  deleteOnEmptySecs?: number | undefined;
  /** When retention first found the log empty at that sequence. */
  emptySince?: { lastSequence: number; atMs: number };
  /** Tells a retry of the request that created it. */
  requestSha256?: string | undefined;
}

export interface StreamDefaults extends StreamSettings {
  /** Null keeps everything. */
  maxAgeSecs?: number | null | undefined;
}

export interface BasinSettings extends StreamDefaults {
  createOnAppend?: boolean | undefined;
  createOnRead?: boolean | undefined;
}

export interface Basin {
  id: string;
  name: string;
  settings: BasinSettings;
  createdAt: Date;
  deletedAt: Date | null;
}

export const isBasinName = (text: string) => /^[a-z0-9][a-z0-9-]{6,46}[a-z0-9]$/.test(text);

const columns = 'id, name, settings, created_at as "createdAt", deleted_at as "deletedAt"';

export class Basins {
  constructor(private readonly database: Database) {}

  /** Undefined when the name is taken. */
  insert(tenantId: string, name: string, settings: BasinSettings): Promise<Basin | undefined> {
    return this.database.transaction(async (transaction) => {
      await transaction.rows('select from tenants where id = $1 for no key update', tenantId);
      const [basin] = await transaction.rows<Basin>(
        `insert into basins (id, tenant_id, name, settings) select $1, id, $3, $4 from tenants where id = $2
         on conflict do nothing returning ${columns}`,
        ...[randomUUID(), tenantId, name, settings],
      );
      const limit = limits.basinsPerTenantMax;
      const sql = 'select from basins where tenant_id = $1 offset $2';
      if (!basin || (await transaction.rows(sql, tenantId, limit)).length === 0) return basin;
      throw new ViewfoldError('quota_exceeded', `A tenant has ${limit} basins at most. Delete some.`, {
        limit,
      });
    });
  }

  async find(tenantId: string, name: string): Promise<Basin | undefined> {
    const sql = `select ${columns} from basins where tenant_id = $1 and name = $2`;
    return (await this.database.rows<Basin>(sql, tenantId, name))[0];
  }

  /** The basins that can hold a log with this prefix. */
  list(tenantId: string, logPrefix: string, query: ListQuery) {
    const select = `select ${columns} from basins where tenant_id = $1 and name > $3
                    and (starts_with(name || '/', $2) or starts_with($2, name || '/'))`;
    // A basin's name may be shaped like an id, which `listByName` would take it for.
    const { startAfter = '', ...rest } = query;
    checkText('start_after', startAfter);
    return listByName<Basin>(this.database, rest, select, tenantId, logPrefix, startAfter);
  }

  /** A setting that is there but undefined is removed. */
  async update(id: string, changes: BasinSettings): Promise<Basin | undefined> {
    const sql = `update basins set settings = (settings - $2::text[]) || $3
                 where id = $1 and deleted_at is null returning ${columns}`;
    return (await this.database.rows<Basin>(sql, id, Object.keys(changes), changes))[0];
  }

  /** Waits for a `close` that is under way. After a yes, a `close` takes every log that was reserved before. */
  async stands(id: string): Promise<boolean> {
    const sql = 'select from basins where id = $1 and deleted_at is null for share';
    return (await this.database.rows(sql, id)).length > 0;
  }

  /** Starts the deletion of a basin and of all its logs, in one step. */
  close(id: string): Promise<void> {
    return this.database.transaction(async (transaction) => {
      const [basin] = await transaction.rows<{ tenantId: string; name: string }>(
        `update basins set deleted_at = now() where id = $1 and deleted_at is null
         returning tenant_id as "tenantId", name`,
        id,
      );
      if (!basin) return;
      // A statement of its own, so that it sees the logs that were reserved until the basin was locked.
      await transaction.rows(
        `update logs set state = case state when 'active' then 'closing'::lifecycle else 'removing' end
         where tenant_id = $1 and starts_with(name, $2) and state in ('creating', 'active')`,
        basin.tenantId,
        `${basin.name}/`,
      );
    });
  }

  /** Frees a name only once no log under it can take an append any more. */
  async removeDeleted(): Promise<void> {
    await this.database.rows(
      `delete from basins where deleted_at is not null and not exists (
         select from logs where logs.tenant_id = basins.tenant_id and state = 'closing'
           and starts_with(logs.name, basins.name || '/'))`,
    );
  }
}
