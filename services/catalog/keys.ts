import { hash, randomBytes, randomUUID } from 'node:crypto';
import type { Database, Queries } from './database.ts';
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
}

export const secretPrefix = 'vf_';
export const newSecret = () => secretPrefix + randomBytes(32).toString('base64url');

/** A secret is 256 random bits, so a fast hash is as safe as a slow one. */
const hashOf = (secret: string) => hash('sha256', secret, 'buffer');

const columns = `id, tenant_id as "tenantId", name, role, log_prefix as "logPrefix",
  expires_at as "expiresAt", created_at as "createdAt"`;
const usable = `select ${columns} from api_keys where not (select deleting from tenants where id = tenant_id)`;

export class Keys {
  constructor(private readonly database: Database) {}

  /** Returns the key that has this secret already, if there is one. */
  async insert(queries: Queries, key: NewKey, secret: string): Promise<Key> {
    checkText("The key's name", key.name);
    checkText('log_prefix', key.logPrefix);
    const [row] = await queries.rows<Key>(
      `insert into api_keys (id, tenant_id, name, secret_sha256, role, log_prefix, expires_at)
       values ($1, $2, $3, $4, $5, $6, $7)
       on conflict (secret_sha256) do update set name = api_keys.name returning ${columns}`,
      ...[randomUUID(), key.tenantId, key.name, hashOf(secret), key.role, key.logPrefix, key.expiresAt],
    );
    return row!;
  }

  async bySecret(secret: string): Promise<Key | undefined> {
    return (await this.database.rows<Key>(`${usable} and secret_sha256 = $1`, hashOf(secret)))[0];
  }

  async byId(id: string): Promise<Key | undefined> {
    return isUuid(id) ? (await this.database.rows<Key>(`${usable} and id = $1`, id))[0] : undefined;
  }

  /** The keys that reach no further than `logPrefix`. */
  list(tenantId: string, logPrefix: string, query: ListQuery) {
    const select = `select ${columns} from api_keys where tenant_id = $1 and starts_with(log_prefix, $2)`;
    return listByName<Key>(this.database, query, select, tenantId, logPrefix);
  }

  async remove(id: string): Promise<void> {
    await this.database.rows('delete from api_keys where id = $1', id);
  }
}
