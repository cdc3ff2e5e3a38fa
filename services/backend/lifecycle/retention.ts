import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import type { Holder, Log } from '../../catalog/logs.ts';
import type { PinHolder } from '../../catalog/versions.ts';
import { hasCode, messageOf, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { repeat, type Loop, type Service } from '../../common/service.ts';
import { within } from '../../common/waiting.ts';
import { pinOf, savedSequenceOf, type ViewRecord } from '../../views/record.ts';
import type { Backend } from '../backend.ts';
import { shutIfEmpty } from './empty-logs.ts';
import type { LogLifecycle } from './logs.ts';

/**
 * Trims logs to their retention, and frees the frames that nothing needs any more.
 *
 * The order is what makes it safe: first the trim point moves, and then the pins are read. A new version
 * is in the catalog before it looks at the trim point. So either we see its pin, or it sees our trim.
 */
export class Retaining implements Service {
  private readonly loop: Loop;

  constructor(
    private readonly backend: Backend,
    private readonly lifecycle: LogLifecycle,
  ) {
    this.loop = repeat('keeping retention', 1_000, backend.logger, (signal) => this.sweepAll(signal));
  }

  async trim(log: Log, before: number): Promise<void> {
    const { catalog, logs } = this.backend;
    await catalog.logs.setTrimmed(log.id);
    await logs.trim(log, before);
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  private async sweepAll(signal: AbortSignal): Promise<void> {
    const { catalog, settings } = this.backend;
    const failures: unknown[] = [];
    for (let more = true; more && !signal.aborted;) {
      const due = await catalog.logs.claimSweeps(
        limits.backend.logsPerClaim,
        settings['retention.interval_secs'],
      );
      await pLimit(4).map(due, async (log) => {
        if (!signal.aborted)
          await this.sweep(log).catch(
            (error: unknown) => hasCode(error, 'log_not_found') || failures.push(error),
          );
      });
      more = due.length === limits.backend.logsPerClaim;
    }
    if (failures.length > 0) throw failures[0];
  }

  private async sweep(log: Log): Promise<void> {
    const { catalog, directory, logs, usage } = this.backend;
    if (await shutIfEmpty(this.backend, log)) return this.lifecycle.delete(log);
    const { current, due } = await logs.trimPoints(log, log.retention);
    if (due > current) await this.trim(log, due);
    const needed = due > 1 ? await logs.firstNeeded(log, due) : undefined;
    let holders: Holder[] = [];
    if (needed) {
      const versions = await catalog.versions.pinHolders(log.id);
      const held = await pLimit(16).map(versions, (version) =>
        this.movePin(version, needed.startSequence - 1, due - 1),
      );
      // One that has come since may start from the state of another, from before that moved its pin.
      for (const late of await catalog.versions.pinHolders(log.id)) {
        if (!versions.some(({ id }) => id === late.id)) held.push(holderOf(late, 0, 'It is being deployed.'));
      }
      holders = held
        .filter((holder) => holder !== undefined)
        .sort((a, b) => a.sequence - b.sequence)
        .slice(0, limits.backend.holdersMax);
      const freed = holders[0] ? await logs.firstNeeded(log, holders[0].sequence + 1) : needed;
      if (freed) await logs.purge(log, Math.min(freed.position, needed.position));
      if (freed) usage.expire(log.tenantId);
    }
    if (isDeepStrictEqual(holders, log.heldBy)) return;
    await catalog.logs.setHolders(log.id, holders);
    await directory.logChanged(log);
  }

  /** Undefined once the version can do without the events up to `enough`. If it must move, it goes to `best`. */
  private async movePin(version: PinHolder, enough: number, best: number): Promise<Holder | undefined> {
    const { catalog, stores, views } = this.backend;
    // From the stream's leader: a copy may lack a version that has just started.
    const record = (await stores.records.read(version.id))?.value;
    if (!record)
      return version.role === 'previous' ? undefined : holderOf(version, 0, 'It is being deployed.');
    if (record.deletedAtMs || pinOf(record) >= enough) return undefined;
    // A version that is kept for a rollback does not follow the log, and goes when the trim point passes it.
    if (
      version.role === 'previous' &&
      savedSequenceOf(record) < enough &&
      (await catalog.versions.dropPrevious(version.view))
    )
      return undefined;
    let reason = whyBehind(record);
    const pin = await within(limits.backend.pinWaitMs, views.movePin(version.id, best)).catch(
      (error: unknown) => {
        if (!(error instanceof ViewfoldError)) throw error;
        reason = messageOf(error);
      },
    );
    const sequence = pin ?? pinOf(record);
    return sequence >= enough ? undefined : holderOf(version, sequence, reason);
  }
}

function holderOf({ view, number }: PinHolder, sequence: number, reason: string): Holder {
  return { view: view.name, version: number, sequence, reason };
}

function whyBehind({ failure, paused }: ViewRecord): string {
  return failure?.message ?? (paused ? 'It is paused.' : 'It is catching up, or saving its state.');
}
