import { digestOf } from '../audit/run.ts';
import { noBytes } from '../common/binary.ts';
import { unavailable, ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { Turns } from '../common/turns.ts';
import { GuestFailure, InstanceLost } from '../sandbox/failures.ts';
import type { Instance } from '../sandbox/instance.ts';
import { pinOf, stopSequenceOf, type SnapshotPointer, type ViewRecord } from '../views/record.ts';
import type { Snapshot } from '../views/snapshots.ts';
import type { WorkerContext } from './context.ts';
import type { Leader } from './leader.ts';
import { Replays } from './replaying.ts';
import { Deposed } from './tenure.ts';
import { describeFailure } from './trial.ts';

interface Attempt {
  pin: Promise<number>;
  againAtMs: number;
}

/**
 * Moves a view's pin, so that the events before it can be purged. The state there is then all that is left
 * of them. So it comes from an instance that has served no query, must answer the same after a restore, and is stored twice.
 */
export class Pinning {
  private readonly turns = new Turns('moves of a pin', limits.worker.turns.pins);
  private readonly attempts = new WeakMap<Leader, Attempt>();

  constructor(private readonly context: WorkerContext) {}

  /** Resolves to the pin, which may fall short of `sequence`. */
  move(leader: Leader, sequence: number): Promise<number> {
    const { tenure } = leader;
    const last = this.attempts.get(leader);
    if (last && performance.now() < last.againAtMs) return last.pin;
    const until = leader.settledUpTo(sequence);
    if (until <= pinOf(tenure.record)) return Promise.resolve(pinOf(tenure.record));
    const attempt: Attempt = {
      againAtMs: Infinity,
      pin: this.turns.run(tenure.record.spec.log.tenantId, async () => {
        const clock = { fromMs: performance.now() };
        try {
          await this.anchor(leader, until, clock);
          return pinOf(tenure.record);
        } catch (error) {
          throw forGateway(error);
        } finally {
          attempt.againAtMs =
            performance.now() +
            limits.worker.pinCostFactor *
              Math.min(performance.now() - clock.fromMs, limits.worker.pinReplayMsMax);
        }
      }),
    };
    this.attempts.set(leader, attempt);
    return attempt.pin;
  }

  private async anchor(
    { tenure, recentQueries }: Leader,
    until: number,
    clock: { fromMs: number },
  ): Promise<void> {
    const { snapshots } = this.context.stores;
    const { record, versionId, epoch } = tenure;
    const unqueried = { ...record, snapshots: record.snapshots.filter(({ queried }) => !queried) };
    const replays = new Replays(this.context, unqueried, AbortSignal.timeout(limits.worker.pinLoadMsMax));
    const anchors: SnapshotPointer[] = [];
    const store = async (snapshot: Snapshot) => {
      const blob = await snapshots.put(`${versionId}.anchor`, epoch, record.spec.component, snapshot);
      anchors.push({ blob, sequence: snapshot.sequence, bytes: snapshot.state.length, queried: false });
    };
    let lease = await replays.open(until);
    try {
      await replays.advance(lease.instance, until, performance.now() + limits.worker.pinReplayMsMax);
      clock.fromMs = performance.now();
      const snapshot = await lease.instance.snapshot();
      const queries = recentQueries.length > 0 ? recentQueries : [noBytes];
      const answers = await answersOf(lease.instance, queries);
      lease.release();
      lease = await replays.openBlank();
      await lease.instance.restore(snapshot);
      if (answers !== (await answersOf(lease.instance, queries))) {
        throw new ViewfoldError(
          'view_failed',
          'It answers otherwise after a restore, so its snapshot leaves something out. Audit it.',
        );
      }
      await store(snapshot);
      await store(snapshot);
    } finally {
      replays.stop();
      lease.release();
    }
    const written = await tenure.write((current) => withAnchors(current, anchors, record));
    await snapshots.sweep(`${versionId}.anchor`, epoch, written.anchors ?? []);
    const dropped = record.snapshots.filter(
      ({ blob }) => !written.snapshots.some((kept) => kept.blob === blob),
    );
    for (const { blob } of dropped) await snapshots.remove(blob);
  }
}

/** As digests, up to the first query that fails, since that ends the instance. */
async function answersOf(instance: Instance, queries: Uint8Array[]): Promise<string> {
  let digests = '';
  try {
    for (const input of queries) digests += digestOf((await instance.query(input)).output);
  } catch (error) {
    if (!(error instanceof GuestFailure)) throw error;
  }
  return digests;
}

function withAnchors(
  record: ViewRecord,
  anchors: SnapshotPointer[],
  replayed: ViewRecord,
): ViewRecord | undefined {
  const { sequence } = anchors[0]!;
  const skipsOf = ({ skips }: ViewRecord) => skips.filter((skip) => skip <= sequence).length;
  const sameHistory = record.rebuilds === replayed.rebuilds && skipsOf(record) === skipsOf(replayed);
  if (!sameHistory || stopSequenceOf(record) < sequence || pinOf(record) >= sequence) return undefined;
  return {
    ...record,
    anchors,
    snapshots: record.snapshots.filter((snapshot) => snapshot.sequence >= sequence),
  };
}

function forGateway(error: unknown): unknown {
  if (error instanceof GuestFailure) return new ViewfoldError('view_failed', describeFailure(error).message);
  const passing = error instanceof Deposed || error instanceof InstanceLost || error instanceof DOMException;
  return passing ? unavailable('Saving its state was cut short, and is tried again.', error) : error;
}
