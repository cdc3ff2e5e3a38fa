import type { Lifecycle } from '../../catalog/lifecycle.ts';
import type { Log } from '../../catalog/logs.ts';
import { checkViewName } from '../../catalog/names.ts';
import type { NewComponent } from '../../catalog/versions.ts';
import type { View } from '../../catalog/views.ts';
import { sha256Of } from '../../nats/blobs.ts';
import { hasCode, storageQuotaUsed, unavailable, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { Turns } from '../../common/turns.ts';
import type { Caller } from '../caller.ts';
import type { Backend } from '../backend.ts';
import type { Succession } from './succession.ts';
import type { Deployment, VersionStorage } from './versions.ts';

export interface Deploy extends Deployment {
  name: string;
  /** What a view of that name that exists already gives its new version. Without this, it is refused. */
  replace?: 'replay' | 'restore' | undefined;
}

/** Deploys, replaces and deletes views, in steps that can be repeated and that anyone can finish. */
export class ViewLifecycle {
  private readonly turns = new Turns('deploys', limits.views.deployTurns);

  constructor(
    private readonly backend: Backend,
    private readonly storage: VersionStorage,
    private readonly succession: Succession,
  ) {}

  deploy(caller: Caller, log: Log, deploy: Deploy): Promise<{ id: string; version: number }> {
    const { catalog, usage } = this.backend;
    const { name, component, replace } = deploy;
    checkViewName(name);
    if (component.length === 0) {
      const message = 'The body is empty. Send the component, with curl as --data-binary @FILE.';
      throw new ViewfoldError('invalid_component', message);
    }
    return this.turns.run(log.tenantId, async () => {
      const holder = await catalog.views.find(log.id, name);
      if (holder?.state === 'active' && !replace) throw catalog.views.nameTaken(name);
      if (holder?.state === 'closing') await this.finishDeleting(holder);
      if (!(await usage.admitsComponent(caller.tenant, component.length)))
        throw storageQuotaUsed(caller.tenant.quotas.max_storage_bytes);
      const stored = { sha256: (await sha256Of(component)).toString('hex'), bytes: component.length };
      if (holder?.state === 'active') return this.replace(holder, log, deploy, stored);
      return this.create(log, deploy, stored).catch(async (error: unknown) => {
        const rival = replace && hasCode(error, 'already_exists') && (await catalog.views.find(log.id, name));
        if (!rival) throw error;
        return this.replace(rival, log, deploy, stored);
      });
    });
  }

  async delete(view: View): Promise<void> {
    await this.backend.catalog.views.move(view.id, 'active', 'closing');
    await this.finishDeleting(view);
  }

  /** Frees the name only once the view is shut, so that a stale cache can never reach it under that name. */
  async finishDeleting(view: Pick<View, 'id' | 'logId' | 'name'>): Promise<void> {
    const { catalog, directory } = this.backend;
    const versions = await catalog.versions.allOf(view.id);
    for (const version of versions) await this.storage.shut(version);
    await catalog.views.move(view.id, 'closing', 'removing');
    await directory.viewChanged(view);
    for (const version of versions) await this.storage.free(version);
    await catalog.views.remove(view.id);
  }

  private async create(log: Log, deploy: Deploy, component: NewComponent): Promise<View> {
    const { catalog, directory } = this.backend;
    const view = await catalog.views.reserve(log, deploy.name, component);
    const version = { id: view.versionId, tenantId: log.tenantId, component: component.sha256 };
    try {
      await reporting(catalog.views, view.id, this.storage.start(version, log, deploy));
      await catalog.views.activate(view);
    } catch (error) {
      // What fails here is left to the janitor. The rows may be gone already, with the log.
      const undo = () => this.storage.remove(version).then(() => this.finishDeleting(view));
      if (await catalog.views.giveUp(view.id).catch(() => false)) await undo().catch(() => {});
      throw error;
    }
    await directory.learn(log, view);
    return view;
  }

  private async replace(view: View, log: Log, deploy: Deploy, component: NewComponent) {
    const { versions } = this.backend.catalog;
    const reserved = await versions.reserve(view, component);
    let version;
    try {
      const replaced = { id: view.versionId, restore: deploy.replace === 'restore' };
      await reporting(versions, reserved.id, this.storage.start(reserved, log, deploy, replaced));
      version = await versions.makePending(view.id, reserved.id);
    } catch (error) {
      if (await versions.giveUp(reserved.id).catch(() => false))
        await this.storage.remove(reserved).catch(() => {});
      if (hasCode(error, 'view_not_found'))
        throw unavailable('The view was replaced or deleted meanwhile. Try again.');
      throw error;
    }
    await this.succession.changed(view);
    return { id: view.id, version };
  }
}

/** A deploy holds up retention, so one that has died must soon be told from one that is slow. */
function reporting(rows: Lifecycle, id: string, work: Promise<void>): Promise<void> {
  const report = () => void rows.stillCreating(id).catch(() => {});
  const timer = setInterval(report, limits.backend.creationReportMs);
  return work.finally(() => clearInterval(timer));
}
