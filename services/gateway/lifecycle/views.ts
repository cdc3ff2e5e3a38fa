import type { Log } from '../../catalog/logs.ts';
import { checkViewName } from '../../catalog/names.ts';
import type { View } from '../../catalog/views.ts';
import { sha256Of } from '../../common/blobs.ts';
import { storageQuotaUsed, ViewfoldError } from '../../common/errors.ts';
import { makingRoom } from '../../common/nats.ts';
import { Turns } from '../../common/turns.ts';
import type { ViewSpec } from '../../views/record.ts';
import type { Caller } from '../auth/caller.ts';
import type { Backend } from '../context.ts';

/** Deploys and deletes views, in steps that can be repeated and that anyone can finish. */
export class ViewLifecycle {
  private readonly turns = new Turns('deploys', { running: 4, waiting: 100 });

  constructor(private readonly backend: Backend) {}

  deploy(
    caller: Caller,
    log: Log,
    name: string,
    component: Buffer,
    onError: ViewSpec['onError'],
  ): Promise<View> {
    const { catalog, directory, settings, stores, usage, views } = this.backend;
    checkViewName(name);
    if (component.length === 0) {
      const message = 'The body is empty. Send the component, with curl as --data-binary @FILE.';
      throw new ViewfoldError('invalid_component', message);
    }
    return this.turns.run(log.tenantId, async () => {
      const holder = await catalog.views.find(log.id, name);
      if (holder?.state === 'active') throw catalog.views.nameTaken(name);
      if (holder) await this.finishDeleting(holder);
      if (await usage.isFull(caller.tenant, component.length)) throw storageQuotaUsed();

      const sha256 = (await sha256Of(component)).toString('hex');
      const view = await catalog.views.reserve(log, name, { sha256, bytes: component.length });
      try {
        await stores.components.put({ tenantId: log.tenantId, sha256 }, component);
        const { id, tenantId, stream, subject } = log;
        const memoryBytesMax = settings['limits.view_memory_bytes'];
        await views.start(view.versionId, {
          log: { id, tenantId, stream, subject },
          component: sha256,
          memoryBytesMax,
          onError,
        });
        await catalog.views.activate(view);
      } catch (error) {
        // What fails here is left to the janitor.
        if (await catalog.views.giveUp(view.id).catch(() => false))
          await this.finishDeleting(view).catch(() => {});
        throw error;
      }
      await directory.learn(log, view);
      return view;
    });
  }

  async delete(view: View): Promise<void> {
    await this.backend.catalog.views.move(view.id, 'active', 'closing');
    await this.finishDeleting(view);
  }

  /** Frees the name only once the view is shut, so that a stale cache can never reach it under that name. */
  async shut(view: View): Promise<void> {
    const { catalog, directory, views } = this.backend;
    await views.shut(view.versionId);
    await catalog.views.move(view.id, 'closing', 'removing');
    await directory.viewChanged(view);
  }

  async finishDeleting(view: View): Promise<void> {
    const { catalog, stores, usage } = this.backend;
    await makingRoom(
      () => this.shut(view),
      () => stores.snapshots.removeAll(view.versionId),
    );
    await stores.snapshots.removeAll(view.versionId);
    await catalog.views.remove(view, () =>
      stores.components.remove({ tenantId: view.tenantId, sha256: view.component }),
    );
    usage.forget(view.tenantId);
  }
}
