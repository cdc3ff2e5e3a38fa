import { randomUUID } from 'node:crypto';
import { ViewfoldError } from '../common/errors.ts';
import type { Database } from './database.ts';
import { Lifecycle, type State } from './lifecycle.ts';
import { listByName, type ListQuery } from './listing.ts';
import type { Log } from './logs.ts';
import { isViewName } from './names.ts';
import type { Tenants } from './tenants.ts';
import type { NewComponent } from './versions.ts';

export interface View {
  id: string;
  tenantId: string;
  logId: string;
  name: string;
  state: State;
  version: number;
  /** What workers know the current version by. */
  versionId: string;
  pending: NumberedVersion | null;
  previous: NumberedVersion | null;
  /** Goes up with each change of these roles. */
  generation: number;
  /** Whether the owner records know of the last change. */
  told: boolean;
  createdAt: Date;
}

interface NumberedVersion {
  id: string;
  version: number;
}

const versionIn = (column: string, fields: string) =>
  `(select ${fields} from view_versions where view_id = views.id and version = views.${column})`;
const numbered = "json_build_object('id', id, 'version', version)";

const select = `select id, tenant_id as "tenantId", log_id as "logId", name, state, version, turn as generation,
    told_turn = turn as told, created_at as "createdAt", ${versionIn('version', 'id')} as "versionId",
    ${versionIn('pending_version', numbered)} as pending, ${versionIn('previous_version', numbered)} as previous
  from views`;

export class ViewRows extends Lifecycle {
  constructor(
    database: Database,
    private readonly tenants: Tenants,
  ) {
    super(database, 'view');
  }

  /** Records the intent to deploy a view, and counts it against the quota. */
  reserve(log: Log, name: string, component: NewComponent): Promise<View> {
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

  /** Also counts one that is being deployed. */
  async anyOn(logId: string): Promise<boolean> {
    return (await this.database.rows('select from views where log_id = $1 limit 1', logId)).length > 0;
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

  deleting(tenantId?: string): Promise<View[]> {
    const sql = `${select} where state in ('closing', 'removing') and tenant_id = coalesce($1, tenant_id) limit 1000`;
    return this.database.rows<View>(sql, tenantId);
  }

  /** The views with a version that waits to take over, or with roles that the owner records have yet to learn. */
  changing(): Promise<View[]> {
    const sql = `${select} where state = 'active' and (pending_version is not null or told_turn < turn)`;
    return this.database.rows<View>(sql);
  }

  async remove(id: string): Promise<void> {
    await this.database.rows('delete from views where id = $1', id);
  }
}
