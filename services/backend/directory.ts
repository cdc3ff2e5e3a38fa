import type { Basin } from '../catalog/basins.ts';
import { CatalogCache } from '../catalog/cache.ts';
import type { Catalog } from '../catalog/catalog.ts';
import type { Key } from '../catalog/keys.ts';
import type { Log } from '../catalog/logs.ts';
import { isUuid } from '../catalog/names.ts';
import { expires } from '../catalog/traits.ts';
import type { Tenant } from '../catalog/tenants.ts';
import type { View } from '../catalog/views.ts';
import { hasCode, unavailable, ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { Turns } from '../common/turns.ts';
import { assertReaches, type Caller } from './caller.ts';
import type { Notices } from './notices.ts';

const uuidLength = 36;
const split = (key: string) => [key.slice(0, uuidLength), key.slice(uuidLength)] as const;
const logKey = ({ tenant }: Caller, nameOrId: string) =>
  tenant.id + (isUuid(nameOrId) ? nameOrId.toLowerCase() : nameOrId);
const ifActive = <Row extends Log | View>(row?: Row) => (row?.state === 'active' ? row : undefined);

export const logNotFound = (nameOrId: string) =>
  new ViewfoldError('log_not_found', `There is no log ${JSON.stringify(nameOrId)}. GET /logs lists yours.`);

export const viewNotFound = (log: Log, name: string) =>
  new ViewfoldError(
    'view_not_found',
    `The log ${JSON.stringify(log.name)} has no view ${JSON.stringify(name)}.`,
  );

/** Finds what a request names, within its tenant, without asking the catalog each time. */
export class Directory {
  readonly tenants: CatalogCache<Tenant>;
  readonly keys: CatalogCache<Key>;
  /** By tenant id, followed by the basin's name. */
  readonly basins: CatalogCache<Basin>;
  /** By tenant id, followed by the log's name or id. */
  private readonly logs: CatalogCache<Log>;
  /** By log id, followed by the view's name. */
  private readonly views: CatalogCache<View>;
  private readonly turns: Turns;
  private readonly refreshes = new Turns('refreshes', limits.gateway.refreshTurns);
  private readonly lookups = new Turns('lookups', { running: 16, waiting: 1_024 });

  constructor(
    private readonly catalog: Catalog,
    private readonly notices: Notices,
    poolSize: number,
  ) {
    const running = Math.max(1, Math.floor(poolSize * limits.gateway.catalogShare));
    this.turns = new Turns('catalog requests', { running, waiting: limits.gateway.catalogWaitingMax });
    const inRowsTurn = (_key: string, row: Log | View, refresh: () => Promise<unknown>) =>
      this.refreshes.run(row.tenantId, refresh);
    this.tenants = new CatalogCache((id) => catalog.tenants.find(id));
    this.basins = new CatalogCache(
      (key) => catalog.basins.find(...split(key)),
      (key, _basin, refresh) => this.refreshes.run(split(key)[0], refresh),
    );
    this.keys = new CatalogCache((id) => catalog.keys.byId(id));
    this.logs = new CatalogCache<Log>(
      async (key) => catalog.schemas.addedTo(ifActive(await catalog.logs.find(...split(key)))),
      inRowsTurn,
    );
    this.views = new CatalogCache<View>(
      async (key) => ifActive(await catalog.views.find(...split(key))),
      inRowsTurn,
    );
    notices.on('changed', ({ cache, keys }) => keys.forEach((key) => this[cache].forget(key)));
  }

  /** Runs a tenant's work on the catalog, so that no tenant holds all of its connections. */
  inTurn<T>({ tenant }: Caller, work: () => Promise<T>): Promise<T> {
    return this.turns.run(tenant.id, work);
  }

  /** The same for asking JetStream or a worker how something stands. */
  lookUp<T>({ tenant }: Caller, work: () => Promise<T>): Promise<T> {
    return this.lookups.run(tenant.id, work);
  }

  /** Runs `work` on a cached log. Should that have been deleted, its name may belong to another by now. */
  async withLog<T>(caller: Caller, nameOrId: string, work: (log: Log) => Promise<T>): Promise<T> {
    const cached = this.logs.peek(logKey(caller, nameOrId));
    const log = cached ? this.reached(caller, nameOrId, cached) : await this.currentLog(caller, nameOrId);
    try {
      return await work(log);
    } catch (error) {
      if (!hasCode(error, 'log_not_found')) throw error;
      this.logs.forget(logKey(caller, nameOrId));
      const current = await this.currentLog(caller, nameOrId);
      // A log that has expired stays in the catalog until the janitor comes.
      if (current.id === log.id)
        throw expires(log) ? logNotFound(nameOrId) : missingFromStorage('log', error);
      return work(current);
    }
  }

  async withView<T>(
    caller: Caller,
    names: { log: string; view: string },
    work: (view: View, log: Log) => Promise<T>,
  ): Promise<T> {
    const cachedLog = this.logs.peek(logKey(caller, names.log));
    const cached = cachedLog && this.views.peek(cachedLog.id + names.view);
    let [view, log] = cached
      ? [cached, this.reached(caller, names.log, cachedLog)]
      : await this.currentView(caller, names);
    for (;;) {
      try {
        return await work(view, log);
      } catch (error) {
        if (!hasCode(error, 'log_not_found', 'view_not_found')) throw error;
        const tried = view;
        this.logs.forget(logKey(caller, names.log));
        this.views.forget(log.id + names.view);
        [view, log] = await this.currentView(caller, names);
        if (view.versionId === tried.versionId && view.generation === tried.generation)
          throw missingFromStorage('view', error);
      }
    }
  }

  /** Asks the catalog. */
  async currentLog(caller: Caller, nameOrId: string): Promise<Log> {
    const log = await this.inTurn(caller, () => this.logs.load(logKey(caller, nameOrId)));
    return this.reached(caller, nameOrId, log);
  }

  /** Also finds a log whose deletion was cut short, so that asking again finishes it. */
  async logToDelete(caller: Caller, nameOrId: string): Promise<Log> {
    const log = await this.inTurn(caller, () => this.catalog.logs.find(caller.tenant.id, nameOrId));
    return this.reached(caller, nameOrId, log);
  }

  logChanged({ tenantId, id, name }: Log): Promise<void> {
    return this.changed('logs', tenantId + id, tenantId + name);
  }

  viewChanged({ logId, name }: Pick<View, 'logId' | 'name'>): Promise<void> {
    return this.changed('views', logId + name);
  }

  /** Fills the caches with something new, so that it works here even if the catalog goes down next. */
  async learn(log: Log, view?: View): Promise<void> {
    const loads = [log.id, log.name].map((key) => this.logs.get(log.tenantId + key));
    await Promise.allSettled([...loads, ...(view ? [this.views.load(log.id + view.name)] : [])]);
  }

  changed(cache: 'tenants' | 'keys' | 'basins' | 'logs' | 'views', ...keys: string[]): Promise<void> {
    for (const key of keys) this[cache].forget(key);
    return this.notices.send('changed', { cache, keys });
  }

  private async currentView(caller: Caller, names: { log: string; view: string }): Promise<[View, Log]> {
    const log = await this.currentLog(caller, names.log);
    const view = await this.inTurn(caller, () => this.views.load(log.id + names.view));
    if (!view) throw viewNotFound(log, names.view);
    return [view, log];
  }

  /** A key learns nothing of the logs outside its prefix: not by their names, and not by their ids. */
  private reached(caller: Caller, nameOrId: string, log: Log | undefined): Log {
    if (log?.name.startsWith(caller.key.logPrefix)) return log;
    if (!isUuid(nameOrId)) assertReaches(caller, nameOrId);
    throw logNotFound(nameOrId);
  }
}

const missingFromStorage = (kind: string, cause: unknown) =>
  unavailable(
    `The catalog has this ${kind}, but storage does not at the moment. Try again. If it lasts, NATS may have failed to open it, as when it is out of file descriptors; its log says so.`,
    cause,
  );
