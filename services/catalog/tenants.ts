import { ViewfoldError } from '../common/errors.ts';
import type { Settings } from '../common/settings.ts';
import type { Database, Queries } from './database.ts';
import { listByName, type ListQuery } from './listing.ts';
import { checkText, isUuid } from './names.ts';

export const quotaNames = [
  'max_logs',
  'max_views',
  'max_keys',
  'max_storage_bytes',
  'requests_per_sec',
] as const;

/** Null means no limit. */
export type Quotas = Record<(typeof quotaNames)[number], number | null>;

export interface Tenant {
  id: string;
  name: string;
  quotas: Quotas;
  createdAt: Date;
}

export interface Counts {
  logs: number;
  views: number;
  keys: number;
  componentBytes: number;
}

const columns = 'id, name, quotas, created_at as "createdAt"';

const counted = {
  logs: `select count(*)::int from logs where tenant_id = $1 and state in ('creating', 'active')`,
  views: `select count(*)::int from views where tenant_id = $1 and state in ('creating', 'active')`,
  keys: 'select count(*)::int from api_keys where tenant_id = $1',
};

export class Tenants {
  private readonly defaults: Quotas;

  constructor(
    private readonly database: Database,
    settings: Settings,
  ) {
    const defaults = quotaNames.map((name) => [name, settings[`quotas.${name}`] ?? null]);
    this.defaults = Object.fromEntries(defaults) as Quotas;
  }

  /** Returns the tenant that has this id already, if there is one. */
  async insert(queries: Queries, id: string, name: string, quotas: Partial<Quotas>): Promise<Tenant> {
    checkText("The tenant's name", name);
    const sql = `insert into tenants (id, name, quotas) values ($1, $2, $3)
                 on conflict (id) do update set name = tenants.name returning ${columns}`;
    return (await this.one(queries, sql, id, name, quotas))!;
  }

  find(id: string): Promise<Tenant | undefined> {
    return this.one(this.database, `select ${columns} from tenants where id = $1 and not deleting`, id);
  }

  async list(query: ListQuery) {
    const page = await listByName<Tenant>(
      this.database,
      query,
      `select ${columns} from tenants where not deleting`,
    );
    return { ...page, items: page.items.map((tenant) => this.withDefaults(tenant)) };
  }

  update(id: string, { name, quotas = {} }: { name?: string; quotas?: Partial<Quotas> }) {
    checkText("The tenant's name", name ?? '');
    const sql = `update tenants set name = coalesce($2, name), quotas = quotas || $3
                 where id = $1 and not deleting returning ${columns}`;
    return this.one(this.database, sql, id, name, quotas);
  }

  /** From here on the tenant can create nothing. */
  beginDeleting(id: string): Promise<Tenant | undefined> {
    return this.one(
      this.database,
      `update tenants set deleting = true where id = $1 returning ${columns}`,
      id,
    );
  }

  async deleting(): Promise<string[]> {
    return (await this.database.rows<{ id: string }>('select id from tenants where deleting')).map(
      ({ id }) => id,
    );
  }

  /** Waits for a later try while any of its logs is left. */
  async remove(id: string): Promise<void> {
    await this.database.rows(
      'delete from tenants where id = $1 and not exists (select from logs where tenant_id = $1)',
      id,
    );
  }

  async counts(id: string): Promise<Counts> {
    const [counts] = await this.database.rows<Counts>(
      `select (${counted.logs}) as logs, (${counted.views}) as views, (${counted.keys}) as keys,
         (select coalesce(sum(component_bytes), 0)::float8 from (
            select distinct component_sha256, component_bytes from view_versions
            join views on views.id = view_id where tenant_id = $1) as components) as "componentBytes"`,
      id,
    );
    return counts!;
  }

  /** Until the transaction ends. */
  async lock(transaction: Queries, id: string): Promise<Tenant> {
    const sql = `select ${columns} from tenants where id = $1 and not deleting for no key update`;
    const tenant = await this.one(transaction, sql, id);
    if (!tenant) throw new ViewfoldError('unauthorized', 'The tenant has been deleted.');
    return tenant;
  }

  /** Refuses one more of a kind when the quota is used up. The tenant stays locked until the transaction ends. */
  async admit(transaction: Queries, id: string, kind: keyof typeof counted): Promise<void> {
    const tenant = await this.lock(transaction, id);
    const limit = tenant.quotas[`max_${kind}`];
    const [row] = await transaction.rows<{ count: number }>(counted[kind], id);
    if (limit === null || (row?.count ?? 0) < limit) return;
    const message = `The quota max_${kind} (${limit}) is used up. Delete some ${kind}, or ask for a higher quota.`;
    throw new ViewfoldError('quota_exceeded', message, { limit });
  }

  private async one(queries: Queries, sql: string, id: string, ...values: unknown[]) {
    const [tenant] = isUuid(id) ? await queries.rows<Tenant>(sql, id, ...values) : [];
    return tenant && this.withDefaults(tenant);
  }

  private withDefaults(tenant: Tenant): Tenant {
    return { ...tenant, quotas: { ...this.defaults, ...tenant.quotas } };
  }
}
