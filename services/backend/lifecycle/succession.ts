import type { View } from '../../catalog/views.ts';
import { hasCode, invalid, unavailable, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { repeat, type Loop, type Service } from '../../common/service.ts';
import { Turns } from '../../common/turns.ts';
import { sleep } from '../../common/waiting.ts';
import type { Backend } from '../backend.ts';
import type { VersionStorage } from './versions.ts';

function noneEarlier(): never {
  throw invalid('The view has no earlier version to go back to, or retention has passed it.');
}

/** A later generation may have removed a version, and a backup lacks one that was removed while it ran. */
function unlessGone(error: unknown): void {
  if (!hasCode(error, 'view_not_found')) throw error;
}

/**
 * Lets a view's pending version take over once it has caught up. The catalog says which version answers,
 * and the owner records are told afterwards; any gateway can do any step, also twice.
 */
export class Succession implements Service {
  private readonly sweeper: Loop;
  private readonly attended = new Map<string, Promise<void>>();
  private readonly steps = new Turns('replacements', limits.views.successionTurns);
  private readonly stopping = new AbortController();

  constructor(
    private readonly backend: Backend,
    private readonly storage: VersionStorage,
  ) {
    this.sweeper = repeat('replacing views', limits.backend.successionSweepMs, backend.logger, async () => {
      for (const view of await backend.catalog.views.changing()) if (!this.isStuck(view)) this.attend(view);
    });
  }

  /** Acts on a change of the view's roles. What fails here is left to the next sweep. */
  async changed(view: View): Promise<void> {
    await this.step(view).catch(() => {});
    this.attend(view);
  }

  /** Drops a pending version, or else calls the previous one back. Returns the version that is to answer. */
  async rollBack(view: View): Promise<number> {
    const { catalog, views } = this.backend;
    const { pending, previous } = view;
    if (!pending) {
      if (!previous) noneEarlier();
      const { failure } = (await views.recordOf(previous.id).catch(unlessGone)) ?? noneEarlier();
      if (failure) {
        const message = `Version ${previous.version} cannot take over. ${failure.message}`;
        throw new ViewfoldError('view_failed', message, { failed_sequence: failure.sequence });
      }
    }
    if (!(await (pending ? catalog.versions.dropPending(view) : catalog.versions.recallPrevious(view)))) {
      throw unavailable(
        "The view's versions changed meanwhile, and nothing was rolled back. Look at its stats.",
      );
    }
    await this.changed(view);
    return (pending ? view : previous!).version;
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.sweeper.stop();
    await Promise.all(this.attended.values());
  }

  /** A pending version that has failed stays so until its tenant acts. */
  private isStuck({ pending, told }: View): boolean {
    return told && !!this.backend.stores.records.entries.get(pending?.id ?? '')?.value.failure;
  }

  private attend(view: View): void {
    const { signal } = this.stopping;
    if (this.attended.has(view.id)) return;
    const attend = async () => {
      const step = () => this.steps.run(view.tenantId, async () => !signal.aborted && this.step(view));
      for (
        let waitMs = 20;
        await step();
        waitMs = Math.min(1.25 * waitMs, limits.backend.successionWaitMsMax)
      )
        await sleep(waitMs, signal);
    };
    const attending = attend()
      .catch((err: unknown) => {
        if (!hasCode(err, 'view_not_found', 'log_not_found', 'unavailable'))
          this.backend.logger.warn({ err, view: view.id }, 'could not replace a view');
      })
      .finally(() => this.attended.delete(view.id));
    this.attended.set(view.id, attending);
  }

  /** True while there is more to wait for. */
  private async step({ logId, name }: View): Promise<boolean> {
    const { catalog, logs, views } = this.backend;
    const view = await catalog.views.find(logId, name);
    if (view?.state !== 'active') return false;
    if (!view.told) await this.tell(view);
    if (!view.pending) return false;
    const { head } = await logs.tip((await views.recordOf(view.pending.id)).spec.log);
    const { record, progress } = await views.status(view.pending.id, head.nextSequence - 1);
    if (record.failure) return false;
    if (!progress?.caughtUp || !(await catalog.versions.promote(view))) return true;
    return this.step(view);
  }

  private async tell(view: View): Promise<void> {
    const { catalog, directory, views } = this.backend;
    const { pending, previous, generation } = view;
    // Caches first, so that few queries go to a version that would turn them away.
    await directory.viewChanged(view);
    if (pending) await views.act(pending.id, { kind: 'serve', generation }).catch(unlessGone);
    if (previous && previous.id !== pending?.id)
      await views.act(previous.id, { kind: 'retire', generation }).catch(unlessGone);
    for (const version of await catalog.versions.allOf(view.id, 'removing'))
      await this.storage.remove(version);
    await catalog.versions.setTold(view);
  }
}
