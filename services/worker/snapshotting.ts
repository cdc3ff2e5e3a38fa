import { limits } from '../common/limits.ts';
import { metrics } from '../common/metrics.ts';
import type { Instance } from '../sandbox/instance.ts';
import { pinOf, type SnapshotPointer } from '../views/record.ts';
import { thinOut, type Snapshot } from '../views/snapshots.ts';
import type { WorkerContext } from './context.ts';
import { Deposed, type Tenure } from './tenure.ts';

export interface Source {
  instance: Instance;
  workMs: number;
  queried: boolean;
  /** The record's count when the instance was loaded. A snapshot from before a rebuild is dropped. */
  rebuilds: number;
}

/** Decides when a view is snapshotted, and stores the result while the view goes on. */
export class Snapshotter {
  /** Snapshots that were found damaged, or that the guest could not restore. */
  readonly unusable = new Set<string>();
  private last = { sequence: 0, workMs: 0, atMs: 0, costMs: 0 };
  private storing?: Promise<void> | undefined;
  private failures = 0;
  private blockedUntilMs = 0;

  constructor(
    private readonly context: WorkerContext,
    private readonly tenure: Tenure,
  ) {}

  get blocked(): boolean {
    return performance.now() < this.blockedUntilMs;
  }

  /** Counts from a newly loaded instance on. */
  restartAt(sequence: number): void {
    this.last = { ...this.last, sequence, workMs: 0, atMs: performance.now() };
  }

  isDue(sequence: number, workMs: number): boolean {
    const { last } = this;
    if (sequence <= last.sequence || this.storing || this.blocked) return false;
    const sinceMs = performance.now() - last.atMs;
    if (sinceMs < limits.worker.snapshotCostFactor * last.costMs) return false;
    if (workMs - last.workMs >= limits.worker.snapshotWorkMsMax) return true;
    // By time alone, a large state would be written again and again for a trickle of events.
    return (
      sinceMs >= Math.max(this.context.settings['worker.snapshot_interval_secs'] * 1000, 1_000 * last.costMs)
    );
  }

  /** Resolves once the guest has given its state. Failing to store it only puts off the next snapshot. */
  async take(source: Source): Promise<void> {
    const snapshot = await this.capture(source);
    this.storing = this.store(snapshot, source)
      .catch((err: unknown) => {
        if (err instanceof Deposed) return;
        this.blockedUntilMs = performance.now() + limits.worker.snapshotRetryMs.first;
        this.context.logger.warn({ err, view: this.tenure.versionId }, 'could not store a snapshot');
      })
      .finally(() => (this.storing = undefined));
  }

  /** Resolves once the owner record points to a snapshot at the instance's sequence. */
  async ensure(source: Source): Promise<void> {
    await this.storing;
    const { sequence } = source.instance;
    const there = (pointer: SnapshotPointer) =>
      pointer.sequence === sequence && !this.unusable.has(pointer.blob);
    if (sequence === pinOf(this.tenure.record) || this.tenure.record.snapshots.some(there)) return;
    await this.store(await this.capture(source), source);
  }

  /** After a guest has failed to snapshot or to restore, since each try can cost it a replay. */
  backOff(): void {
    this.blockedUntilMs =
      performance.now() +
      Math.min(limits.worker.snapshotRetryMs.max, limits.worker.snapshotRetryMs.first * 2 ** this.failures++);
  }

  private async capture({ instance, workMs }: Source): Promise<Snapshot> {
    const startedAtMs = performance.now();
    const snapshot = await instance.snapshot();
    const atMs = performance.now();
    this.last = { sequence: snapshot.sequence, workMs, atMs, costMs: atMs - startedAtMs };
    metrics.snapshotSeconds.observe(this.last.costMs / 1000);
    return snapshot;
  }

  private async store(snapshot: Snapshot, { queried, rebuilds }: Source): Promise<void> {
    const { versionId, epoch, record } = this.tenure;
    const { snapshots } = this.context.stores;
    const { sequence, state } = snapshot;
    const blob = await snapshots.put(versionId, epoch, record.spec.component, snapshot);
    const pointer = { blob, sequence, bytes: state.length, queried };
    try {
      const written = await this.tenure.write((current) => {
        if (current.rebuilds !== rebuilds || current.snapshots.some((other) => other.blob === blob))
          return undefined;
        const others = current.snapshots.filter(
          (other) => other.sequence !== sequence && !this.unusable.has(other.blob),
        );
        return { ...current, snapshots: thinOut([pointer, ...others]) };
      });
      await snapshots.sweep(versionId, epoch, written.snapshots);
    } catch (error) {
      // The pointer may have gone in just before the epoch ended, and its answer been lost.
      const current = this.context.stores.records.entries.get(versionId)?.value;
      const unused = error instanceof Deposed && !current?.snapshots.some((other) => other.blob === blob);
      if (unused) await snapshots.remove(blob);
      throw error;
    }
  }
}
