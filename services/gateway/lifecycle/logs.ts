import type { Log, LogSettings } from '../../catalog/logs.ts';
import { checkLogName } from '../../catalog/names.ts';
import { makingRoom } from '../../common/nats.ts';
import { assertReaches, type Caller } from '../auth/caller.ts';
import type { Backend } from '../context.ts';
import type { ViewLifecycle } from './views.ts';

/** Creates and deletes logs, in steps that can be repeated and that anyone can finish. */
export class LogLifecycle {
  constructor(
    private readonly backend: Backend,
    private readonly views: ViewLifecycle,
  ) {}

  create(caller: Caller, name: string, settings: LogSettings): Promise<Log> {
    const { catalog, directory, logs } = this.backend;
    checkLogName(name);
    assertReaches(caller, name);
    return directory.inTurn(caller, async () => {
      const holder = await catalog.logs.find(caller.tenant.id, name);
      if (holder?.state === 'active') throw catalog.logs.nameTaken(name);
      if (holder) await this.finishDeleting(holder);

      const log = await catalog.logs.reserve(caller.tenant.id, name, settings);
      try {
        await logs.create(log);
        await catalog.logs.activate(log);
      } catch (error) {
        // What fails here is left to the janitor.
        if (await catalog.logs.giveUp(log.id).catch(() => false)) await this.free(log).catch(() => {});
        throw error;
      }
      await directory.learn(log);
      return log;
    });
  }

  async delete(log: Log): Promise<void> {
    await this.backend.catalog.logs.move(log.id, 'active', 'closing');
    await this.finishDeleting({ ...log, state: 'closing' });
  }

  /** Frees the name only after the tombstone, so that a stale cache can never append under that name. */
  async finishDeleting(log: Log): Promise<void> {
    const { catalog, directory, logs } = this.backend;
    const shut = async () => {
      for (const view of await catalog.views.closeAllOf(log.id)) await this.views.finishDeleting(view);
      if (log.state === 'closing') await logs.shut(log);
    };
    // A stream that is gone takes no appends either.
    await makingRoom(shut, () => logs.remove(log));
    if (log.state === 'closing') {
      await catalog.logs.move(log.id, 'closing', 'removing');
      await directory.logChanged(log);
    }
    await this.free(log);
  }

  private async free(log: Log): Promise<void> {
    await this.backend.logs.remove(log);
    await this.backend.catalog.logs.remove(log.id);
    this.backend.usage.forget(log.tenantId);
  }
}
