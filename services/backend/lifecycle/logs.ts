import type { Log, LogSettings } from '../../catalog/logs.ts';
import { checkLogName } from '../../catalog/names.ts';
import { expires, type NewTraits } from '../../catalog/traits.ts';
import { limits } from '../../common/limits.ts';
import { makingRoom } from '../../nats/nats.ts';
import { assertReaches, type Caller } from '../caller.ts';
import type { Backend } from '../backend.ts';
import type { ViewLifecycle } from './views.ts';

export interface Contents {
  traits?: NewTraits;
  /** Runs before the log has its name, so that nobody sees it half made. */
  fill: (log: Log) => Promise<void>;
}

/** Creates and deletes logs, in steps that can be repeated and that anyone can finish. */
export class LogLifecycle {
  constructor(
    private readonly backend: Backend,
    private readonly views: ViewLifecycle,
  ) {}

  create(caller: Caller, name: string, settings: LogSettings, contents?: Contents): Promise<Log> {
    return this.backend.directory.inTurn(caller, () => this.build(caller, name, settings, contents));
  }

  /** `create`, for a caller that bounds its own use of the catalog. */
  async build(caller: Caller, name: string, settings: LogSettings, contents?: Contents): Promise<Log> {
    const { catalog, directory, logs, nats } = this.backend;
    checkLogName(name);
    assertReaches(caller, name);
    const holder = await catalog.logs.find(caller.tenant.id, name);
    if (holder?.state === 'closing') await this.finishDeleting(holder);
    else if (holder && !(await this.deleteIfExpired(holder))) throw catalog.logs.nameTaken(name);

    const log = await catalog.logs.reserve(caller.tenant.id, name, settings, contents?.traits);
    try {
      // Even a log without events can keep this much in probes, which no full store refuses.
      await nats.room.holding(limits.log.probeBytesPerSweep, 'append', () => logs.create(log));
      await contents?.fill(log);
      await catalog.logs.activate(log);
    } catch (error) {
      // What fails here is left to the janitor.
      if (await catalog.logs.giveUp(log.id).catch(() => false)) await this.free(log).catch(() => {});
      throw error;
    }
    await directory.learn(log);
    return log;
  }

  /** The log's head decides, since an append may renew it at any moment. The catalog only says when to ask. */
  async deleteIfExpired(log: Log): Promise<boolean> {
    if (!expires(log) || log.state !== 'active') return false;
    const atMs = await this.backend.logs.expiresAtMs(log);
    await (atMs === 'ended' ? this.delete(log) : this.backend.catalog.traits.checkExpiryAt(log.id, atMs));
    return atMs === 'ended';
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
