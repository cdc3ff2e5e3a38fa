import { randomUUID } from 'node:crypto';
import { unavailable, ViewfoldError } from '../common/errors.ts';
import type { Database, Queries } from './database.ts';
import { Lifecycle, type State } from './lifecycle.ts';

export interface Version {
  id: string;
  tenantId: string;
  component: string;
}

export interface NewComponent {
  sha256: string;
  bytes: number;
}

/** Which versions a view has, as of one generation. */
interface Roles {
  id: string;
  generation: number;
}

/** A version that may need its log's events. */
export interface PinHolder {
  id: string;
  number: number | null;
  view: Roles & { name: string };
  role: 'previous' | 'other';
}

const select = `select view_versions.id, tenant_id as "tenantId", component_sha256 as component
  from view_versions join views on views.id = view_id`;

/** The versions of views, and the roles that they take one after the other: pending, current, previous. */
export class VersionRows extends Lifecycle {
  constructor(database: Database) {
    super(database, 'view_version');
  }

  /** Records the intent to add a version. */
  reserve(view: { id: string; tenantId: string }, { sha256, bytes }: NewComponent): Promise<Version> {
    const id = randomUUID();
    return this.database.transaction(async (transaction) => {
      await lockComponents(transaction, view.tenantId);
      // The lock makes a deletion of the view either come first, or see this version.
      const inserted = await transaction.rows(
        `insert into view_versions (id, view_id, state, component_sha256, component_bytes)
         select $1, id, 'creating', $3, $4 from views where id = $2 and state = 'active' for share returning id`,
        ...[id, view.id, sha256, bytes],
      );
      if (inserted.length === 0) throw new ViewfoldError('view_not_found', 'The view has been deleted.');
      return { id, tenantId: view.tenantId, component: sha256 };
    });
  }

  /** Numbers a reserved version, and makes it the pending one in place of any other. */
  makePending(viewId: string, versionId: string): Promise<number> {
    return this.database.transaction(async (transaction) => {
      const set = 'last_version = last_version + 1, pending_version = last_version + 1';
      const number = (await nextGeneration(transaction, viewId, set))?.pending;
      const sql = `update view_versions set state = 'active', version = $2 where id = $1 and state = 'creating' returning id`;
      if (number && (await transaction.rows(sql, versionId, number)).length > 0) return number;
      throw unavailable('Replacing the view was cut short, and has been undone. Try again.');
    });
  }

  /** Each of these is false, having changed nothing, when the view has left the generation that the caller saw. */
  promote(view: Roles): Promise<boolean> {
    return this.change(view, 'previous_version = version, version = pending_version, pending_version = null');
  }

  dropPending(view: Roles): Promise<boolean> {
    return this.change(view, 'pending_version = null');
  }

  recallPrevious(view: Roles): Promise<boolean> {
    return this.change(view, 'pending_version = previous_version');
  }

  dropPrevious(view: Roles): Promise<boolean> {
    return this.change(view, 'previous_version = null');
  }

  /** Those that are still being deployed are among them. */
  pinHolders(logId: string): Promise<PinHolder[]> {
    return this.database.rows<PinHolder>(
      `select versions.id, versions.version as number, json_build_object('id', views.id, 'generation', turn, 'name', name) as view,
         case when versions.version = previous_version and pending_version is distinct from previous_version
           then 'previous' else 'other' end as role
       from views join view_versions as versions on view_id = views.id
       where log_id = $1 and views.state in ('creating', 'active') and versions.state <> 'removing'
       order by name, versions.version`,
      logId,
    );
  }

  async setTold({ id, generation }: Roles): Promise<void> {
    await this.database.rows(
      'update views set told_turn = greatest(told_turn, $2) where id = $1',
      id,
      generation,
    );
  }

  allOf(viewId: string, state?: State): Promise<Version[]> {
    const sql = `${select} where view_id = $1 and view_versions.state = coalesce($2, view_versions.state)`;
    return this.database.rows<Version>(sql, viewId, state);
  }

  deleting(tenantId?: string): Promise<Version[]> {
    const sql = `${select} where view_versions.state = 'removing' and tenant_id = coalesce($1, tenant_id) limit 1000`;
    return this.database.rows<Version>(sql, tenantId);
  }

  /** Removes the row, and first its component if no other version of the tenant uses that. */
  remove(version: Version, prepareRemoval: () => Promise<() => Promise<void>>): Promise<void> {
    return this.database.transaction(async (transaction) => {
      await lockComponents(transaction, version.tenantId);
      await transaction.rows('delete from view_versions where id = $1', version.id);
      const sql = `${select} where tenant_id = $1 and component_sha256 = $2 limit 1`;
      const isUsed = async () =>
        (await transaction.rows(sql, version.tenantId, version.component)).length > 0;
      if (await isUsed()) return;
      const removeComponent = await prepareRemoval();
      // The lock goes with a lost connection. Only another statement shows that it has held until now.
      if (!(await isUsed())) await removeComponent();
    });
  }

  private change({ id, generation }: Roles, set: string): Promise<boolean> {
    return this.database.transaction(
      async (transaction) => !!(await nextGeneration(transaction, id, set, generation)),
    );
  }
}

/** A deploy takes this lock too, so that it cannot come to rely on a component that is being removed. */
async function lockComponents(transaction: Queries, tenantId: string): Promise<void> {
  await transaction.rows('select from tenants where id = $1 for no key update', tenantId);
}

/** Changes the roles, and starts the removal of any version that is left without one. */
async function nextGeneration(transaction: Queries, viewId: string, set: string, generation?: number) {
  const [row] = await transaction.rows<{ current: number; pending: number | null; previous: number | null }>(
    `update views set ${set}, turn = turn + 1 where id = $1 and state = 'active' and turn = coalesce($2, turn)
     returning version as current, pending_version as pending, previous_version as previous`,
    ...[viewId, generation],
  );
  if (!row) return undefined;
  const kept = Object.values(row).filter((version) => version !== null);
  const sql = `update view_versions set state = 'removing' where view_id = $1 and state = 'active' and version <> all($2)`;
  await transaction.rows(sql, viewId, kept);
  return row;
}
