import { hash, randomBytes, randomUUID } from 'node:crypto';
import { limits } from '../common/limits.ts';
import type { Database, Queries } from './database.ts';
import { gathering } from './gathering.ts';
import { listByName, type ListQuery } from './listing.ts';
import { checkText, isUuid } from './names.ts';

/** From the narrowest to the widest. */
export const roles = ['reader', 'member', 'owner'] as const;
export type Role = (typeof roles)[number];

export interface NewKey {
  tenantId: string;
  name: string;
  role: Role;
  /** The key reaches only the logs whose names start with this. */
  logPrefix: string;
  expiresAt: Date | null;
}

export interface Key extends NewKey {
  id: string;
  createdAt: Date;
  /** The id of the key that made it. */
  createdBy: string | null;
}

/** Which keys a revocation takes. */
export interface Choice {
  tenantId: string;
  id: string;
  /** Also those that descend from it, even if it or a key between has been revoked before. */
  descendants: boolean;
  /** Only keys that reach no further than this. */
  logPrefix: string;
  /** Not taken as a descendant. */
  sparedId: string | undefined;
}

export const secretPrefix = 'vf_';
export const newSecret = () => secretPrefix + randomBytes(32).toString('base64url');

/** A secret is 256 random bits, so a fast hash is as safe as a slow one. */
const hashOf = (secret: string) => hash('sha256', secret, 'buffer');

const columns = `id, tenant_id as "tenantId", name, role, log_prefix as "logPrefix",
  expires_at as "expiresAt", created_at as "createdAt", makers[1] as "createdBy"`;
const usable = 'not (select deleting from tenants where id = tenant_id)';

/** A key that is out of reach cannot be named, not even for the sake of its descendants. */
const chosen = `tenant_id = $1 and starts_with(log_prefix, $2) and (id = $3 or (
  $4 and $3 = any(makers) and id is distinct from $5 and
  not exists (select from api_keys where id = $3 and not starts_with(log_prefix, $2))))`;

/** Those of the key $8, after that key itself. */
const makers = `array(
  select maker from (
    select maker, place, known.id is not null as living,
      count(*) filter (where known.id is null) over (order by place) as revoked
    from unnest((select id || makers from api_keys where id = $8)) with ordinality as line (maker, place)
    left join api_keys as known on known.id = maker
  ) as line where living or revoked <= ${limits.gateway.revokedMakersMax} order by place)`;

export class Keys {
  private readonly ofHash = gathering(async (hashes) => {
    const sql = `select ${columns}, encode(secret_sha256, 'hex') as hash from api_keys
                 where secret_sha256 = any($1) and ${usable}`;
    const wanted = hashes.map((each) => Buffer.from(each, 'hex'));
    const rows = await this.database.rows<Key & { hash: string }>(sql, wanted);
    return new Map<string, Key>(rows.map(({ hash, ...key }) => [hash, key]));
  });

  private readonly ofId = gathering(async (ids) => {
    const sql = `select ${columns} from api_keys where id = any($1) and ${usable}`;
    return new Map((await this.database.rows<Key>(sql, ids)).map((key) => [key.id, key]));
  });

  constructor(private readonly database: Database) {}

  /** Returns the key that has this secret already, if there is one. */
  async insert(queries: Queries, key: NewKey, secret: string, makerId?: string): Promise<Key> {
    checkText("The key's name", key.name);
    checkText('log_prefix', key.logPrefix);
    const [row] = await queries.rows<Key>(
      `insert into api_keys (id, tenant_id, name, secret_sha256, role, log_prefix, expires_at, makers)
       values ($1, $2, $3, $4, $5, $6, $7, ${makers})
       on conflict (secret_sha256) do update set name = api_keys.name returning ${columns}`,
      ...[randomUUID(), key.tenantId, key.name, hashOf(secret), key.role, key.logPrefix, key.expiresAt],
      makerId,
    );
    return row!;
  }

  bySecret(secret: string): Promise<Key | undefined> {
    return this.ofHash(hashOf(secret).toString('hex'));
  }

  async byId(id: string): Promise<Key | undefined> {
    return isUuid(id) ? this.ofId(id.toLowerCase()) : undefined;
  }

  async exists(queries: Queries, id: string): Promise<boolean> {
    return (await queries.rows('select from api_keys where id = $1', id)).length > 0;
  }

  /** The keys that reach no further than `logPrefix`. */
  list(tenantId: string, logPrefix: string, query: ListQuery) {
    const select = `select ${columns} from api_keys where tenant_id = $1 and starts_with(log_prefix, $2)`;
    return listByName<Key>(this.database, query, select, tenantId, logPrefix);
  }

  chosen(queries: Queries, choice: Choice): Promise<string[]> {
    return idsOf(queries, `select id from api_keys where ${chosen}`, choice);
  }

  remove(queries: Queries, choice: Choice): Promise<string[]> {
    return idsOf(queries, `delete from api_keys where ${chosen} returning id`, choice);
  }
}

async function idsOf(queries: Queries, sql: string, choice: Choice): Promise<string[]> {
  const { tenantId, logPrefix, id, descendants, sparedId } = choice;
  if (!isUuid(id)) return [];
  const rows = await queries.rows<{ id: string }>(sql, tenantId, logPrefix, id, descendants, sparedId);
  return rows.map((row) => row.id);
}
