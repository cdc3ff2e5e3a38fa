import type { Queries } from '../catalog/database.ts';
import { CommandError } from '../common/errors.ts';
import type { LogAddress } from '../common/log-address.ts';
import type { Absent } from './format.ts';

export interface Version {
  id: string;
  viewId: string;
  component: string;
  current: boolean;
  pending: boolean | null;
}

export interface ListedLog extends LogAddress {
  versions: Version[];
}

const selectLogs = `
  select logs.id, tenant_id as "tenantId", stream, subject, coalesce((
    select json_agg(json_build_object('id', versions.id, 'viewId', views.id, 'component', component_sha256,
                                      'current', versions.version = views.version,
                                      'pending', versions.version = pending_version))
    from views join view_versions as versions on view_id = views.id
    where log_id = logs.id and views.state = 'active' and versions.state = 'active'), '[]') as versions
  from logs join tenants on tenants.id = tenant_id
  where state = 'active' and not deleting order by logs.created_at`;

const selectStanding = `
  select exists (select from tenants where id = $1 and not deleting) as tenant,
         exists (select from logs where id = $2 and state = 'active') as log,
         exists (select from views where id = $3 and state = 'active') as view`;

/** The logs and views that were in use at the moment of the catalog's copy, and which of them have gone since. */
export class Inventory {
  private readonly gone = { tenants: new Set<string>(), logs: new Set<string>(), views: new Set<string>() };

  private constructor(
    private readonly live: Queries,
    private readonly tenants: number,
    readonly logs: ListedLog[],
  ) {}

  /** `copy` is the transaction that the catalog is copied in. */
  static async take(copy: Queries, live: Queries): Promise<Inventory> {
    const ids = async (from: string) =>
      (await copy.rows<{ id: string }>(`select id from ${from}`)).map(({ id }) => id);
    const tenants = await ids('tenants where not deleting');
    const inventory = new Inventory(live, tenants.length, await copy.rows<ListedLog>(selectLogs));
    for (const table of ['logs', 'views'] as const) {
      for (const id of await ids(`${table} where state <> 'active'`)) inventory.gone[table].add(id);
    }
    return inventory;
  }

  get absent(): Absent {
    const { tenants, logs, views } = this.gone;
    return { tenants: [...tenants], logs: [...logs], views: [...views] };
  }

  get tenantCount(): number {
    return this.tenants - this.gone.tenants.size;
  }

  has(log: LogAddress, version?: Version): boolean {
    const { tenants, logs, views } = this.gone;
    return !tenants.has(log.tenantId) && !logs.has(log.id) && !views.has(version?.viewId ?? '');
  }

  leaveOut({ id }: LogAddress): void {
    this.gone.logs.add(id);
  }

  /** Puts off the log's retention, or with 0 lets it go on. A backup that dies thus holds it for a while only. */
  async holdRetention({ id }: LogAddress, secs: number): Promise<void> {
    await this.live.rows(
      'update logs set sweep_at = now() + make_interval(secs => $2) where id = $1',
      id,
      secs,
    );
  }

  /**
   * Accounts for storage that is missing. A deletion changes the catalog before it frees storage, so
   * either the catalog shows one, and all that it covers is left out, or the installation has lost data.
   */
  async miss(what: string, log: LogAddress, version?: Version): Promise<void> {
    type Standing = Record<'tenant' | 'log' | 'view', boolean>;
    const [stands] = await this.live.rows<Standing>(selectStanding, log.tenantId, log.id, version?.viewId);
    if (!stands?.tenant) this.gone.tenants.add(log.tenantId);
    else if (!stands.log) this.gone.logs.add(log.id);
    else if (version && !stands.view) this.gone.views.add(version.viewId);
    else {
      const owner = version ? `view ${version.viewId}` : `log ${log.id}`;
      throw new CommandError(
        `The ${what} of ${owner} is missing or damaged. ${version ? 'If it was replaced meanwhile, try again. ' : ''}Check that NATS and Postgres are of the same installation, or delete the ${version ? 'view' : 'log'} to back up the rest.`,
      );
    }
  }
}
