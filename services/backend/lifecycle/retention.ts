import { isDeepStrictEqual } from 'node:util';
import type { Holder, Log } from '../../catalog/logs.ts';
import type { Claim } from '../../catalog/sweeps.ts';
import { limits } from '../../common/limits.ts';
import type { Service } from '../../common/service.ts';
import type { Backend } from '../backend.ts';
import { Chores, type Round } from './chores.ts';
import { shutIfEmpty } from './empty-logs.ts';
import type { LogLifecycle } from './logs.ts';
import { movePins } from './pins.ts';
import { Waking } from './waking.ts';

/**
 * Trims logs to their retention, and frees the frames that nothing needs any more. After a sweep, a log rests
 * until something will be due, or until it is written to.
 *
 * The order is what makes it safe: first the trim point moves, and then the pins are read. A new version
 * is in the catalog before it looks at the trim point. So either we see its pin, or it sees our trim.
 */
export class Retaining implements Service {
  private readonly waking: Waking;
  private readonly chores: Chores;

  constructor(
    private readonly backend: Backend,
    private readonly lifecycle: LogLifecycle,
  ) {
    this.waking = new Waking(backend);
    this.chores = new Chores(
      {
        name: 'keeping retention',
        everyMs: limits.backend.sweepPollMs,
        turns: limits.backend.turns.sweeps,
        due: () => backend.catalog.logs.sweeps.tenantsDue(),
        work: (round) => this.sweepSome(round),
      },
      backend.logger,
    );
  }

  async trim(log: Log, before: number): Promise<void> {
    const { catalog, logs } = this.backend;
    await catalog.logs.setTrimmed(log.id);
    await logs.trim(log, before);
  }

  async stop(): Promise<void> {
    await Promise.all([this.waking.stop(), this.chores.stop()]);
  }

  private async sweepSome({ tenantId, signal, inTurn, each }: Round): Promise<boolean> {
    const { logs } = this.backend.catalog;
    const { logsPerClaim, restMsMax } = limits.backend;
    const claims = await inTurn(() => logs.sweeps.claim(tenantId, logsPerClaim));
    const rests: { claim: Claim; ms: number }[] = [];
    await each(claims, async (claim) => {
      if (!claim.bounded) return rests.push({ claim, ms: Infinity });
      // Only now, since its bounds may have been lifted while it waited for its turn.
      const log = await logs.find(tenantId, claim.id);
      if (log?.state !== 'active') return undefined;
      const ms = Math.min(await this.sweep(log, signal), restMsMax);
      return rests.push({ claim, ms });
    });
    if (rests.length > 0) await inTurn(() => logs.sweeps.rest(rests));
    return claims.length === logsPerClaim;
  }

  /** For how long the log can rest. */
  private async sweep(log: Log, signal: AbortSignal): Promise<number> {
    const { catalog, directory, logs } = this.backend;
    const emptyInMs = await shutIfEmpty(this.backend, log);
    if (emptyInMs === 'shut') return this.lifecycle.delete(log).then(() => 0);
    const { current, due, nowMs, idleMs } = await logs.trimPoints(log, log.retention);
    if (due > current) await this.trim(log, due);
    const holders = due > 1 ? await this.free(log, due, signal) : [];
    if (!isDeepStrictEqual(holders, log.heldBy)) {
      await catalog.logs.setHolders(log.id, holders);
      await directory.logChanged(log);
    }
    // A view may let go at any moment, but the longer it has held on, the less likely that is.
    const heldMs = holders.length > 0 ? Math.min(idleMs / 10, limits.backend.heldRestMsMax) : Infinity;
    return Math.max(
      0,
      Math.min(emptyInMs, heldMs, (await logs.nextDueAtMs(log, log.retention, nowMs)) - nowMs),
    );
  }

  /** Frees what it can before the trim point, and returns the views that need more. */
  private async free(log: Log, trimPoint: number, signal: AbortSignal): Promise<Holder[]> {
    const { logs, usage } = this.backend;
    const needed = await logs.firstNeeded(log, trimPoint);
    if (!needed) return [];
    const holders = await movePins(this.backend, log, needed.startSequence - 1, trimPoint - 1);
    const held = holders[0] ? await logs.firstNeeded(log, holders[0].sequence + 1) : needed;
    if (!held) return holders;
    const kept = held.position < needed.position ? held : needed;
    for (let position = 0; position < kept.position;) {
      signal.throwIfAborted();
      position = await this.noteTypes(log, kept);
      await logs.purge(log, position);
      usage.expire(log.tenantId);
    }
    return holders;
  }

  /**
   * Before the purge, so that a filtered reader finds either the frames or their types. It reads only a
   * stretch, and returns the position up to which the log can be purged.
   */
  private async noteTypes(log: Log, kept: { position: number; startSequence: number }): Promise<number> {
    const { catalog, logs } = this.backend;
    const small = (await logs.tip(log)).bytes <= limits.backend.smallLogBytes;
    const from = small ? 1 : await catalog.consumers.firstFiltered(log.id);
    if (from >= kept.startSequence) return kept.position;
    // A round is lost only to another gateway's progress, or to a deletion, which the next one meets.
    for (;;) {
      const known = await catalog.logs.freedTypes.of(log.id);
      const { freed, position } = await logs.gatherTypes(log, known, { from, position: kept.position });
      if (await catalog.logs.freedTypes.save(log.id, known, freed)) return position;
    }
  }
}
