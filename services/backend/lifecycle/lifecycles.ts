import type { Basin } from '../../catalog/basins.ts';
import { tenantsToTidy } from '../../catalog/lifecycle.ts';
import { limits } from '../../common/limits.ts';
import type { Service } from '../../common/service.ts';
import type { Caller } from '../caller.ts';
import type { Backend } from '../backend.ts';
import { allowGrowth } from './allowing.ts';
import { Chores, type Round } from './chores.ts';
import { Forks } from './forks.ts';
import { LogLifecycle } from './logs.ts';
import { Retaining } from './retention.ts';
import { Succession } from './succession.ts';
import { VersionStorage } from './versions.ts';
import { ViewLifecycle } from './views.ts';

/** Creating and deleting, and the janitor that finishes or undoes what a crash cut short. */
export class Lifecycles implements Service {
  readonly views: ViewLifecycle;
  readonly logs: LogLifecycle;
  readonly forks: Forks;
  readonly succession: Succession;
  readonly retaining: Retaining;
  private readonly versions: VersionStorage;
  private readonly allowing: Service;
  private readonly janitor: Chores;

  constructor(private readonly backend: Backend) {
    this.versions = new VersionStorage(backend);
    this.succession = new Succession(backend, this.versions);
    this.views = new ViewLifecycle(backend, this.versions, this.succession);
    this.logs = new LogLifecycle(backend, this.views);
    this.forks = new Forks(backend, this.logs);
    this.retaining = new Retaining(backend, this.logs);
    this.allowing = allowGrowth(backend);
    this.janitor = new Chores(
      {
        name: 'finishing deletions',
        everyMs: limits.backend.janitorMs,
        turns: limits.backend.turns.janitor,
        due: () => this.survey(),
        work: (round) => this.tidy(round),
      },
      backend.logger,
    );
  }

  /** The tenant's keys stop working now. Its data goes in the background, since there may be much. */
  async deleteTenant(id: string): Promise<boolean> {
    const tenant = await this.backend.catalog.tenants.beginDeleting(id);
    if (!tenant) return false;
    await this.shutOut(tenant.id);
    this.janitor.hurry();
    return true;
  }

  /** Its streams are gone from the catalog now, and are shut in the background. */
  async deleteBasin(caller: Caller, { id, name }: Basin): Promise<void> {
    const { catalog, directory } = this.backend;
    await directory.inTurn(caller, () => catalog.basins.close(id));
    await directory.changed('basins', caller.tenant.id + name);
    this.janitor.hurry();
  }

  async stop(): Promise<void> {
    await Promise.all([
      this.janitor.stop(),
      this.succession.stop(),
      this.retaining.stop(),
      this.allowing.stop(),
    ]);
  }

  private async shutOut(tenantId: string): Promise<void> {
    await this.backend.revocations.add(tenantId);
    await this.backend.directory.changed('tenants', tenantId);
  }

  /** Does what takes one statement for all tenants, and returns those that need more. */
  private async survey(): Promise<string[]> {
    const { catalog, views } = this.backend;
    await catalog.logs.abandonOlderThan(limits.backend.abandonAfterSecs);
    await catalog.views.abandonOlderThan(limits.backend.abandonAfterSecs);
    await catalog.versions.abandonOlderThan(limits.backend.abandonAfterSecs);
    for (const tenantId of await catalog.tenants.deleting()) {
      await this.shutOut(tenantId);
      await catalog.logs.closeAllOf(tenantId);
    }
    await catalog.basins.removeDeleted();
    // It may fail while storage is in trouble, which a deletion could mend.
    await views.purgeDeleted().catch(this.janitor.fail);
    return tenantsToTidy(catalog.database);
  }

  private async tidy({ tenantId, inTurn, each }: Round): Promise<boolean> {
    const { catalog } = this.backend;
    const { expiriesPerSweep } = limits.backend;
    const due = await inTurn(() => catalog.traits.claimExpiries(tenantId, expiriesPerSweep));
    await each(due, async ({ id }) => {
      const log = await catalog.logs.find(tenantId, id);
      if (log) await this.logs.deleteIfExpired(log);
    });
    await each(await inTurn(() => catalog.versions.deleting(tenantId)), (version) =>
      this.versions.remove(version),
    );
    await each(await inTurn(() => catalog.views.deleting(tenantId)), (view) =>
      this.views.finishDeleting(view),
    );
    await each(await inTurn(() => catalog.logs.deleting(tenantId)), (log) => this.logs.finishDeleting(log));
    await inTurn(async () => {
      await catalog.basins.removeDeleted();
      if ((await catalog.tenants.deleting()).includes(tenantId)) await catalog.tenants.remove(tenantId);
    });
    return due.length === expiriesPerSweep;
  }
}
