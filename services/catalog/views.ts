import { randomUUID } from 'node:crypto';
import { ViewfoldError } from '../common/errors.ts';
import type { Database } from './database.ts';
import { Lifecycle, type State } from './lifecycle.ts';
import { listByName, type ListQuery } from './listing.ts';
import type { Log } from './logs.ts';
import { isViewName } from './names.ts';
import type { Tenants } from './tenants.ts';

export interface View {
  id: string;
  tenantId: string;
  logId: string;
  name: string;
  state: State;
  version: number;
  /** What workers know the current version by. */
  versionId: string;
  component: string;
  createdAt: Date;
}

const select = `select views.id, tenant_id as "tenantId", log_id as "logId", name, state, views.version,
    current.id as "versionId", component_sha256 as component, created_at as "createdAt"
  from views join view_versions as current on view_id = views.id and current.version = views.version`;

export class ViewRows extends Lifecycle {
  constructor(
    database: Database,
    private readonly tenants: Tenants,
  ) {
    super(database, 'view');
  }

  /** Records the intent to deploy a view, and counts it against the quota. */
  reserve(log: Log, name: string, component: { sha256: string; bytes: number }): Promise<View> {
    const id = randomUUID();
    return this.database.transaction(async (transaction) => {
      await this.tenants.admit(transaction, log.tenantId, 'views');
      // The lock makes a deletion of the log either come first, or see this view.
      const inserted = await transaction.rows(
        `insert into views (id, tenant_id, log_id, name)
         select $1, tenant_id, id, $3 from logs where id = $2 and state = 'active' for share returning id`,
        ...[id, log.id, name],
      );
      if (inserted.length === 0) throw new ViewfoldError('log_not_found', 'The log has been deleted.');
      await transaction.rows(
        `insert into view_versions (id, view_id, version, component_sha256, component_bytes)
         values ($1, $2, 1, $3, $4)`,
        ...[randomUUID(), id, component.sha256, component.bytes],
      );
      return (await transaction.rows<View>(`${select} where views.id = $1`, id))[0]!;
    });
  }

  /** The view that holds this name. It may be closing. */
  async find(logId: string, name: string): Promise<View | undefined> {
    const sql = `${select} where log_id = $1 and name = $2 and state in ('active', 'closing')`;
    return isViewName(name) ? (await this.database.rows<View>(sql, logId, name))[0] : undefined;
  }

  list(logId: string, query: ListQuery) {
    return listByName<View>(this.database, query, `${select} where log_id = $1 and state = 'active'`, logId);
  }

  /** Starts the deletion of all of a log's views, and returns them. */
  async closeAllOf(logId: string): Promise<View[]> {
    await this.database.rows(
      `update views set state = case state when 'active' then 'closing'::lifecycle else 'removing' end
       where log_id = $1 and state in ('creating', 'active')`,
      logId,
    );
    return this.database.rows<View>(`${select} where log_id = $1`, logId);
  }

  deleting(): Promise<View[]> {
    return this.database.rows<View>(`${select} where state in ('closing', 'removing') limit 1000`);
  }

  /** Removes the row, and calls `removeComponent` first if no other view of the tenant uses its component. */
  remove(view: View, removeComponent: () => Promise<void>): Promise<void> {
    return this.database.transaction(async (transaction) => {
      // `reserve` takes the same lock, so no deploy can come to rely on the component meanwhile.
      await transaction.rows('select from tenants where id = $1 for no key update', view.tenantId);
      await transaction.rows('delete from views where id = $1', view.id);
      const sql = `select from view_versions join views on views.id = view_id
                   where tenant_id = $1 and component_sha256 = $2 limit 1`;
      if ((await transaction.rows(sql, view.tenantId, view.component)).length === 0) await removeComponent();
    });
  }
}
