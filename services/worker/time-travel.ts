import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Service } from '../common/service.ts';
import { Turns } from '../common/turns.ts';
import { GuestFailure } from '../sandbox/failures.ts';
import type { Instance } from '../sandbox/instance.ts';
import { viewBehind, type Answer } from '../views/messages.ts';
import { beforePin, pinOf } from '../views/record.ts';
import { queryFailed } from './answering.ts';
import type { WorkerContext } from './context.ts';
import type { Leader } from './leader.ts';
import type { Loaded } from './loading.ts';
import { ifReplayLost, Replays, type Evictable } from './replaying.ts';

interface Kept extends Evictable<Loaded> {
  history: string;
  linger?: NodeJS.Timeout;
}

/** Answers queries as of an earlier sequence. A tenant has one instance for that, and one query at a time. */
export class TimeTravel implements Service {
  private readonly turns = new Turns('queries of the past', limits.worker.turns.pastQueries);
  private readonly kept = new Map<string, Kept>();
  /** The views in which a query has ended an instance. Theirs get a savepoint to go back to. */
  private readonly wary = new WeakSet<Leader>();

  constructor(private readonly context: WorkerContext) {}

  /** Undefined sends the query on to the next leader. */
  async query(leader: Leader, at: number, input: Uint8Array, waitMs: number): Promise<Answer | undefined> {
    const signal = AbortSignal.timeout(Math.ceil(waitMs));
    if (!(await leader.reach(at, waitMs))) return undefined;
    const { tenantId } = leader.tenure.record.spec.log;
    return this.turns.run(tenantId, async () => {
      if (at < pinOf(leader.tenure.record))
        throw beforePin(leader.tenure.record, `The state at sequence ${at}`);
      const replays = new Replays(this.context, leader.tenure.record, signal);
      try {
        signal.throwIfAborted();
        const { instance } = await this.instanceFor(leader, at, replays);
        await replays.advance(instance, at);
        return await this.ask(leader, instance, input);
      } catch (error) {
        if (error instanceof ViewfoldError && error.code === 'query_failed') throw error;
        if (error === signal.reason) {
          const reached = this.kept.get(tenantId)?.instance.sequence ?? 0;
          throw viewBehind(
            `The replay to sequence ${at} takes longer. Ask again, or raise timeout_ms.`,
            reached,
          );
        }
        this.drop(tenantId);
        throw error instanceof GuestFailure ? queryFailed(error) : ifReplayLost(error);
      } finally {
        replays.stop();
        const kept = this.kept.get(tenantId);
        if (kept) kept.linger ??= setTimeout(() => this.drop(tenantId), limits.worker.pastLingerMs);
      }
    });
  }

  stop(): void {
    for (const tenantId of this.kept.keys()) this.drop(tenantId);
  }

  /** A query that fails costs the next one no replay. */
  private async ask(leader: Leader, instance: Instance, input: Uint8Array): Promise<Answer> {
    if (this.wary.has(leader) && instance.savedAt !== instance.sequence) await instance.save();
    try {
      return await instance.query(input);
    } catch (error) {
      if (!(error instanceof GuestFailure)) throw error;
      if (error.fatal) {
        this.wary.add(leader);
        if (instance.savedAt === undefined) this.drop(leader.tenure.record.spec.log.tenantId);
        else await instance.rewind();
      }
      throw queryFailed(error);
    }
  }

  private async instanceFor({ tenure }: Leader, at: number, replays: Replays): Promise<Loaded> {
    const { spec, snapshots, skips, rebuilds } = tenure.record;
    const { tenantId } = spec.log;
    const history = `${tenure.versionId} ${rebuilds} ${skips.length}`;
    const nearest = Math.max(
      snapshots.find(({ sequence }) => sequence <= at)?.sequence ?? 0,
      pinOf(tenure.record),
    );
    let kept = this.kept.get(tenantId);
    if (
      kept?.history !== history ||
      !kept.isOpen() ||
      kept.instance.sequence > at ||
      kept.instance.sequence < nearest
    ) {
      this.drop(tenantId);
      this.kept.set(tenantId, (kept = { ...(await replays.open(at)), history }));
    }
    clearTimeout(kept.linger);
    kept.linger = undefined;
    return kept;
  }

  private drop(tenantId: string): void {
    const kept = this.kept.get(tenantId);
    clearTimeout(kept?.linger);
    kept?.release();
    this.kept.delete(tenantId);
  }
}
