import pLimit from 'p-limit';
import type { Basin } from '../../catalog/basins.ts';
import { limits } from '../../common/limits.ts';
import { repeat, type Loop, type Service } from '../../common/service.ts';
import type { Caller } from '../caller.ts';
import type { Backend } from '../backend.ts';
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
  private readonly janitor: Loop;

  constructor(private readonly backend: Backend) {
    this.versions = new VersionStorage(backend);
    this.succession = new Succession(backend, this.versions);
    this.views = new ViewLifecycle(backend, this.versions, this.succession);
    this.logs = new LogLifecycle(backend, this.views);
    this.forks = new Forks(backend, this.logs);
    this.retaining = new Retaining(backend, this.logs);
    this.janitor = repeat('finishing deletions', limits.backend.janitorMs, backend.logger, (signal) =>
      this.sweep(signal),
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
    await Promise.all([this.janitor.stop(), this.succession.stop(), this.retaining.stop()]);
  }

  private async shutOut(tenantId: string): Promise<void> {
    await this.backend.revocations.add(tenantId);
    await this.backend.directory.changed('tenants', tenantId);
  }

  private async sweep(signal: AbortSignal): Promise<void> {
    const { catalog, views } = this.backend;
    await catalog.logs.abandonOlderThan(limits.backend.abandonAfterSecs.logs);
    await catalog.views.abandonOlderThan(limits.backend.abandonAfterSecs.views);
    await catalog.versions.abandonOlderThan(limits.backend.abandonAfterSecs.views);
    const tenants = await catalog.tenants.deleting();
    for (const tenantId of tenants) {
      await this.shutOut(tenantId);
      await catalog.logs.closeAllOf(tenantId);
    }
    // One that keeps failing must not hold up the others.
    const failures: unknown[] = [];
    const finishAll = <Row>(rows: Row[], finish: (row: Row) => Promise<void>) =>
      pLimit(2).map(rows, async (row) => {
        if (!signal.aborted) await finish(row).catch((error: unknown) => failures.push(error));
      });
    const due = await catalog.traits.claimExpiries(limits.backend.expiriesPerSweep);
    await finishAll(due, async ({ tenantId, id }) => {
      const log = await catalog.logs.find(tenantId, id);
      if (log) await this.logs.deleteIfExpired(log);
    });
    if (due.length === limits.backend.expiriesPerSweep) this.janitor.hurry();
    await finishAll(await catalog.versions.deleting(), (version) => this.versions.remove(version));
    await finishAll(await catalog.views.deleting(), (view) => this.views.finishDeleting(view));
    await finishAll(await catalog.logs.deleting(), (log) => this.logs.finishDeleting(log));
    await catalog.basins.removeDeleted();
    await finishAll(tenants, (tenantId) => catalog.tenants.remove(tenantId));
    await views.purgeDeleted();
    if (failures.length > 0) throw failures[0];
  }
}
