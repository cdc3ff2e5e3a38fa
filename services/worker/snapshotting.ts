import pLimit from 'p-limit';
import { limits } from '../common/limits.ts';
import { metrics } from '../common/metrics.ts';
import type { Instance } from '../sandbox/instance.ts';
import { lacksRoom, noRoomFor } from '../views/allowance.ts';
import { pinOf, savedSequenceOf, type SnapshotPointer, type ViewRecord } from '../views/record.ts';
import { bytesOf, thinOut, type Snapshot } from '../views/snapshots.ts';
import type { WorkerContext } from './context.ts';
import type { Carried } from './loading.ts';
import { Deposed, type Tenure } from './tenure.ts';

export interface Source {
  instance: Instance;
  workMs: number;
  queried: () => boolean;
  /** The record's count when the instance was loaded. A snapshot from before a rebuild is dropped. */
  rebuilds: number;
}

/** Tells whether a state at `sequence` still belongs to the view's history. */
export const historyOf = ({ rebuilds, skips }: Pick<ViewRecord, 'rebuilds' | 'skips'>, sequence: number) =>
  `${rebuilds} ${skips.filter((skip) => skip <= sequence).length}`;

/** A snapshot that there was no room for. */
interface Refused {
  reason: string;
  sequence: number;
  history: string;
  againAtMs: number;
}

/** Decides when a view is snapshotted, and stores the result while the view goes on. */
export class Snapshotter {
  /** Snapshots that were found damaged, or that the guest could not restore. */
  readonly unusable = new Set<string>();
  private last = { sequence: 0, workMs: 0, atMs: 0, costMs: 0 };
  private storing?: Promise<void> | undefined;
  /** An upload ends with a sweep, which would take the object of another that is under way. */
  private readonly oneAtATime = pLimit(1);
  private failures = 0;
  private blockedUntilMs = 0;
  private refused?: Refused | undefined;
  private kept?: (Carried & { history: string }) | undefined;

  constructor(
    private readonly context: WorkerContext,
    private readonly tenure: Tenure,
  ) {}

  get blocked(): boolean {
    return performance.now() < this.blockedUntilMs;
  }

  /** Why the last snapshot was not stored, if for lack of room. */
  get refusal(): string | undefined {
    return this.refused && `${this.refused.reason} Until then, the view replays more at each load.`;
  }

  /** Where the view was last saved, or would have been. Only later events are worth waking it for. */
  get savedSequence(): number {
    return Math.max(savedSequenceOf(this.tenure.record), this.ifCurrent(this.refused)?.sequence ?? 0);
  }

  get carried(): Carried | undefined {
    return this.ifCurrent(this.kept);
  }

  /** Counts from a newly loaded instance on. */
  restartAt(sequence: number): void {
    this.last = { ...this.last, sequence, workMs: 0, atMs: performance.now() };
  }

  isDue(sequence: number, workMs: number): boolean {
    const { last } = this;
    if (sequence <= last.sequence || this.storing || this.blocked) return false;
    if (performance.now() < (this.refused?.againAtMs ?? 0)) return false;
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
      .then(() => {})
      .catch((err: unknown) => {
        if (err instanceof Deposed) return;
        this.blockedUntilMs = performance.now() + limits.worker.snapshotRetryMs.first;
        this.context.logger.warn({ err, view: this.tenure.versionId }, 'could not store a snapshot');
      })
      .finally(() => (this.storing = undefined));
  }

  /** Resolves once the owner record points to a snapshot at the instance's sequence, or there is no room for one. */
  async ensure(source: Source): Promise<void> {
    await this.save(source);
    this.kept = undefined;
  }

  /** The same before a reload, which gets the state from memory if it could not be stored. */
  async carry(source: Source): Promise<void> {
    const unstored = await this.save(source);
    if (!unstored) return;
    this.kept = { ...unstored, history: this.historyAt(unstored.sequence, source) };
  }

  /** After a guest has failed to snapshot or to restore, since each try can cost it a replay. */
  backOff(): void {
    this.blockedUntilMs =
      performance.now() +
      Math.min(limits.worker.snapshotRetryMs.max, limits.worker.snapshotRetryMs.first * 2 ** this.failures++);
  }

  private historyAt(sequence: number, { rebuilds }: Source): string {
    return historyOf({ rebuilds, skips: this.tenure.record.skips }, sequence);
  }

  private ifCurrent<State extends { sequence: number; history: string }>(state: State | undefined) {
    return state && state.history === historyOf(this.tenure.record, state.sequence) ? state : undefined;
  }

  /** Returns the snapshot that there was no room for. */
  private async save(source: Source): Promise<Carried | undefined> {
    await this.storing;
    const { sequence } = source.instance;
    const there = (pointer: SnapshotPointer) =>
      pointer.sequence === sequence && !this.unusable.has(pointer.blob);
    if (sequence === pinOf(this.tenure.record) || this.tenure.record.snapshots.some(there)) return undefined;
    const snapshot = await this.capture(source);
    return (await this.store(snapshot, source)) ? undefined : snapshot;
  }

  private async capture({ instance, workMs, queried }: Source): Promise<Carried> {
    const startedAtMs = performance.now();
    const snapshot = { queried: queried(), ...(await instance.snapshot()) };
    const atMs = performance.now();
    // One that the guest takes well may still be one that it cannot restore.
    if (this.unusable.size === 0) this.failures = 0;
    this.last = { sequence: snapshot.sequence, workMs, atMs, costMs: atMs - startedAtMs };
    metrics.snapshotSeconds.observe(this.last.costMs / 1000);
    return snapshot;
  }

  /** False when there is no room. */
  private async store(snapshot: Carried, source: Source): Promise<boolean> {
    const { sequence } = snapshot;
    const { tenantId } = this.tenure.record.spec.log;
    try {
      await this.oneAtATime(() => this.context.uploads.run(tenantId, () => this.upload(snapshot, source)));
      this.refused = this.kept = undefined;
      return true;
    } catch (error) {
      if (!lacksRoom(error)) throw error;
      const againAtMs = performance.now() + limits.worker.snapshotRetryMs.first;
      this.refused = {
        reason: error.message,
        sequence,
        history: this.historyAt(sequence, source),
        againAtMs,
      };
      return false;
    }
  }

  /** Which snapshots stay once this one is stored. Short of room, it takes the place of all others. */
  private async choose(
    snapshot: Snapshot,
  ): Promise<(pointer: SnapshotPointer, record: ViewRecord) => SnapshotPointer[]> {
    const { record } = this.tenure;
    const { tenantId } = record.spec.log;
    const { allowance } = this.context;
    const { sequence, state } = snapshot;
    const beside = (pointer: SnapshotPointer, { snapshots }: ViewRecord) =>
      thinOut([
        pointer,
        ...snapshots.filter((other) => other.sequence !== sequence && !this.unusable.has(other.blob)),
      ]);
    const planned = beside({ blob: '', sequence, bytes: state.length, queried: false }, record);
    const growthTo = (bytes: number) => Math.max(0, bytes - bytesOf(record.snapshots));
    if (await allowance.fits({ tenantId, bytes: growthTo(bytesOf(planned)), of: 'spare' })) return beside;
    const bytes = growthTo(state.length);
    if (bytes === 0 || (await allowance.fits({ tenantId, bytes, of: 'state' })))
      return (pointer) => [pointer];
    throw noRoomFor("The view's snapshot", state.length);
  }

  private async upload(snapshot: Carried, { rebuilds }: Source): Promise<void> {
    const { versionId, epoch, record } = this.tenure;
    const { snapshots } = this.context.stores;
    const { sequence, state, queried } = snapshot;
    const keptWith = await this.choose(snapshot);
    const blob = await snapshots.put(versionId, epoch, record.spec.component, snapshot);
    const pointer = { blob, sequence, bytes: state.length, queried };
    try {
      const written = await this.tenure.write((current) => {
        if (current.rebuilds !== rebuilds || current.snapshots.some((other) => other.blob === blob))
          return undefined;
        return { ...current, snapshots: keptWith(pointer, current) };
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
