/** What a log is given at its creation and keeps: a content type, a lifetime, and where it was forked. */
import { limits } from '../common/limits.ts';
import type { Database, Queries } from './database.ts';

export interface ForkPoint {
  /** The source's name. */
  source: string;
  sequence: number;
  /** How many further messages or bytes were taken. */
  beyond: number;
}

export interface Traits {
  contentType: string | null;
  ttlSecs: number | null;
  expiresAt: Date | null;
  forkPoint: ForkPoint | null;
}

export interface NewTraits extends Partial<Traits> {
  /** The id of the log whose name, and whose ancestors' names, the new one holds. */
  heirOf?: string;
}

export const traitColumns = `content_type as "contentType", ttl_secs as "ttlSecs", expires_at as "expiresAt",
  fork_point as "forkPoint"`;

export const expires = ({ ttlSecs, expiresAt }: Traits) => ttlSecs !== null || expiresAt !== null;

/** Part of the transaction that reserves the log. */
export async function recordTraits(transaction: Queries, id: string, traits: NewTraits): Promise<Traits> {
  const [stored] = await transaction.rows<Traits>(
    `update logs set content_type = $2, ttl_secs = $3, expires_at = $4, fork_point = $5,
       expiry_check_at = coalesce($4, now() + make_interval(secs => $3::integer)),
       ancestors = (select (array[name::text] || ancestors)[:${limits.forkAncestorsMax}] from logs where id = $6)
     where id = $1 returning ${traitColumns}`,
    ...[id, traits.contentType, traits.ttlSecs, traits.expiresAt, traits.forkPoint, traits.heirOf],
  );
  return stored!;
}

export class TraitRows {
  constructor(private readonly database: Database) {}

  /** Whether a fork descends from a stream of this name. */
  async isHeld(tenantId: string, name: string): Promise<boolean> {
    const sql = `select from logs where ancestors is not null and ancestors @> array[$2::text]
                   and tenant_id = $1 and state = 'active' limit 1`;
    return (await this.database.rows(sql, tenantId, name)).length > 0;
  }

  /** Some of a tenant's logs that may have expired. Other gateways leave them alone for a minute. */
  claimExpiries(tenantId: string, count: number): Promise<{ id: string }[]> {
    const sql = `update logs set expiry_check_at = now() + interval '1 minute' where id in (
                   select id from logs where tenant_id = $1 and state = 'active' and expiry_check_at <= now()
                   order by expiry_check_at limit $2 for no key update skip locked)
                 returning id`;
    return this.database.rows(sql, tenantId, count);
  }

  async checkExpiryAt(id: string, atMs: number): Promise<void> {
    const at = Number.isFinite(atMs) ? new Date(atMs) : null;
    await this.database.rows('update logs set expiry_check_at = $2 where id = $1', id, at);
  }
}
