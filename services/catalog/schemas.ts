import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { ViewfoldError } from '../common/errors.ts';
import { limits, MiB } from '../common/limits.ts';
import type { Database, Queries } from './database.ts';

export const compatibilities = [
  'NONE',
  'BACKWARD',
  'BACKWARD_TRANSITIVE',
  'FORWARD',
  'FORWARD_TRANSITIVE',
  'FULL',
  'FULL_TRANSITIVE',
] as const;

export type Compatibility = (typeof compatibilities)[number];

export interface SchemaVersion {
  id: string;
  type: string;
  version: number;
  compatibility: Compatibility;
  /** The JSON Schema's text. */
  document: string;
  createdAt: Date;
}

/** The newest version of each of a log's types. */
export type SchemasInForce = ReadonlyMap<string, SchemaVersion>;

/** What the schemas need of a log's row. */
export interface SchemaHolder {
  id: string;
  tenantId: string;
  /** Counts the changes of its schemas. */
  schemaGeneration: number;
  /** Set by `SchemaRows.addedTo`, if it has any. */
  schemas?: SchemasInForce;
}

type Draft = Pick<SchemaVersion, 'type' | 'compatibility' | 'document'>;

const columns = 'id, type, version, compatibility, document, created_at as "createdAt"';

export class SchemaRows {
  /** Saves reading the schemas each time that a log's row is read again. */
  private readonly known = new LRUCache<string, SchemasInForce>({
    maxSize: 64 * MiB,
    sizeCalculation: (schemas) =>
      [...schemas.values()].reduce((bytes, { document }) => bytes + 1_024 + document.length, 1_024),
  });

  constructor(private readonly database: Database) {}

  /** The log with its schemas, so that whoever knows it can check events without the catalog. */
  async addedTo<Log extends SchemaHolder>(log: Log | undefined): Promise<Log | undefined> {
    if (!log?.schemaGeneration) return log;
    const key = `${log.id} ${log.schemaGeneration}`;
    let schemas = this.known.get(key);
    if (!schemas) {
      const sql = `select distinct on (type) ${columns} from event_schemas where log_id = $1
                   order by type, version desc`;
      const rows = await this.database.rows<SchemaVersion>(sql, log.id);
      this.known.set(key, (schemas = new Map(rows.map((row) => [row.type, row]))));
    }
    return schemas.size > 0 ? { ...log, schemas } : log;
  }

  /** Oldest first. */
  versions(logId: string, type: string): Promise<SchemaVersion[]> {
    const sql = `select ${columns} from event_schemas where log_id = $1 and type = $2 order by version`;
    return this.database.rows<SchemaVersion>(sql, logId, type);
  }

  /** Adds the version that follows `newest`. Undefined if that is no longer the newest, or the log is gone. */
  add(log: SchemaHolder, draft: Draft, newest: SchemaVersion | undefined): Promise<number | undefined> {
    return this.database.transaction(async (transaction) => {
      // Keeps two logs of a tenant from taking the same room.
      await transaction.rows('select from tenants where id = $1 for no key update', log.tenantId);
      if (!(await nextGeneration(transaction, log))) return undefined;
      const [last] = await transaction.rows<{ id: string }>(
        'select id from event_schemas where log_id = $1 and type = $2 order by version desc limit 1',
        ...[log.id, draft.type],
      );
      if (last?.id !== newest?.id) return undefined;
      const version = (newest?.version ?? 0) + 1;
      await transaction.rows(
        'insert into event_schemas (id, log_id, type, version, compatibility, document) values ($1, $2, $3, $4, $5, $6)',
        ...[randomUUID(), log.id, draft.type, version, draft.compatibility, draft.document],
      );
      await assertWithinLimits(transaction, log, draft.type);
      return version;
    });
  }

  /** Removes all versions, or those below `before` but for the newest. False if the type has none. */
  remove(log: SchemaHolder, type: string, before: number | undefined): Promise<boolean> {
    return this.database.transaction(async (transaction) => {
      await transaction.rows('select from logs where id = $1 for no key update', log.id);
      const ofType = 'from event_schemas where log_id = $1 and type = $2';
      const sql = `select max(version) as newest ${ofType}`;
      const newest = (await transaction.rows<{ newest: number | null }>(sql, log.id, type))[0]?.newest;
      if (!newest) return false;
      const firstKept = before === undefined ? newest + 1 : Math.min(before, newest);
      await transaction.rows(`delete ${ofType} and version < $3`, log.id, type, firstKept);
      return nextGeneration(transaction, log);
    });
  }
}

/** Also locks the log's row, which puts the changes of its schemas in a row. */
async function nextGeneration(transaction: Queries, { id }: SchemaHolder): Promise<boolean> {
  const sql = `update logs set schema_turn = schema_turn + 1 where id = $1 and state = 'active' returning id`;
  return (await transaction.rows(sql, id)).length > 0;
}

async function assertWithinLimits(transaction: Queries, log: SchemaHolder, type: string): Promise<void> {
  const [used] = await transaction.rows<Record<'versions' | 'types' | 'logBytes' | 'tenantBytes', number>>(
    `select count(*) filter (where log_id = $2 and type = $3)::int as versions,
       count(distinct type) filter (where log_id = $2)::int as types,
       sum(bytes) filter (where log_id = $2)::int as "logBytes", sum(bytes)::int as "tenantBytes"
     from (select log_id, type, greatest(octet_length(document), $4) as bytes
           from event_schemas join logs on logs.id = log_id where tenant_id = $1) as sizes`,
    ...[log.tenantId, log.id, type, limits.schemaBytesCountedMin],
  );
  const bounds = [
    [used!.versions, limits.schemaVersionsPerTypeMax, 'A type', 'versions of its schema'],
    [used!.types, limits.schemaTypesPerLogMax, 'A log', 'types with a schema'],
    [used!.logBytes, limits.schemaBytesPerLogMax, 'A log', 'bytes of schemas'],
    [used!.tenantBytes, limits.schemaBytesPerTenantMax, 'A tenant', 'bytes of schemas'],
  ] as const;
  for (const [count, limit, who, what] of bounds) {
    if (count <= limit) continue;
    const message = `${who} can have ${limit} ${what}. Delete schemas, or their old versions with ?before=.`;
    throw new ViewfoldError('quota_exceeded', message, { limit });
  }
}
