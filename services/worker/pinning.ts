import assert from 'node:assert';
import { limits } from '../common/limits.ts';
import { Turns } from '../common/turns.ts';
import { noRoomFor } from '../views/allowance.ts';
import { pinOf, stopSequenceOf, type SnapshotPointer, type ViewRecord } from '../views/record.ts';
import { bytesOf } from '../views/snapshots.ts';
import type { WorkerContext } from './context.ts';
import type { Leader } from './leader.ts';
import { historyOf } from './snapshotting.ts';
import { forGateway, notVouched, vouch, type Vouched } from './vouching/vouching.ts';

interface Attempt {
  pin: Promise<number>;
  againAtMs: number;
  /** After a refusal for want of a query: those that there were, and how soon a new one may be tried. */
  wanting?: { queries: Uint8Array[]; againAtMs: number };
}

/**
 * Moves a view's pin, so that the events before it can be purged. The state there is then all that is left
 * of them. So it must be vouched for, and is stored twice.
 */
export class Pinning {
  private readonly turns = new Turns('moves of a pin', limits.worker.turns.pins);
  private readonly attempts = new WeakMap<Leader, Attempt>();

  constructor(private readonly context: WorkerContext) {}

  /** Resolves to the pin, which may fall short of `sequence`. */
  move(leader: Leader, sequence: number): Promise<number> {
    const { tenure } = leader;
    const last = this.attempts.get(leader);
    const newlyAsked = last?.wanting && last.wanting.queries !== leader.recentQueries;
    if (last && performance.now() < (newlyAsked ? last.wanting! : last).againAtMs) return last.pin;
    const until = leader.settledUpTo(sequence);
    if (until <= pinOf(tenure.record)) return Promise.resolve(pinOf(tenure.record));
    const attempt: Attempt = {
      againAtMs: Infinity,
      pin: this.turns.run(tenure.record.spec.log.tenantId, () => this.try(leader, until, attempt)),
    };
    this.attempts.set(leader, attempt);
    return attempt.pin;
  }

  private async try(leader: Leader, until: number, attempt: Attempt): Promise<number> {
    const { pinCostFactor, pinLoadMsMax, pinReplayMsMax: replayMsMax } = limits.worker;
    const { tenure, recentQueries: queries } = leader;
    const { record } = tenure;
    let fromMs = performance.now();
    const restFor = (factor: number) =>
      performance.now() + factor * Math.min(performance.now() - fromMs, replayMsMax);
    try {
      const signal = AbortSignal.timeout(pinLoadMsMax);
      const vouched = await vouch(this.context, leader, record, { until, replayMsMax, signal });
      const { finding } = vouched;
      if (finding === 'untold' || finding === 'empty') attempt.wanting = { queries, againAtMs: restFor(1) };
      if (finding !== 'alike') throw notVouched(finding);
      await this.context.uploads.run(record.spec.log.tenantId, () => this.anchor(leader, record, vouched));
      // A replay that has moved the pin is never done again, so it needs no rest.
      fromMs += vouched.replayMs;
      return pinOf(tenure.record);
    } catch (error) {
      throw forGateway(error);
    } finally {
      attempt.againAtMs = restFor(pinCostFactor);
    }
  }

  private async anchor({ tenure }: Leader, replayed: ViewRecord, vouched: Vouched): Promise<void> {
    assert(vouched.finding === 'alike');
    const { snapshots } = this.context.stores;
    const { record, versionId, epoch } = tenure;
    const { snapshot } = vouched;
    const { sequence } = snapshot;
    const keptFrom = await this.findRoom(record, vouched);
    const anchors: SnapshotPointer[] = [];
    try {
      while (anchors.length < 2) {
        const blob = await snapshots.put(`${versionId}.anchor`, epoch, record.spec.component, snapshot);
        anchors.push({ blob, sequence, bytes: snapshot.state.length, queried: false });
      }
    } catch (error) {
      for (const { blob } of anchors) await snapshots.remove(blob);
      throw error;
    }
    let dropped: SnapshotPointer[] = [];
    const written = await tenure.write((current) => {
      const sameHistory = historyOf(current, sequence) === historyOf(replayed, sequence);
      if (!sameHistory || stopSequenceOf(current) < sequence || pinOf(current) >= sequence) return undefined;
      dropped = current.snapshots.filter((other) => other.sequence < keptFrom);
      return {
        ...current,
        anchors,
        snapshots: current.snapshots.filter((other) => !dropped.includes(other)),
      };
    });
    await snapshots.sweep(`${versionId}.anchor`, epoch, written.anchors ?? []);
    for (const { blob } of dropped)
      if (!written.snapshots.some((kept) => kept.blob === blob)) await snapshots.remove(blob);
  }

  /**
   * The sequence from which the view's snapshots can stay beside the new anchors. A purge is the way out of a
   * full quota, so the events that it will free count as room.
   */
  private async findRoom(record: ViewRecord, { snapshot, eventBytes }: Vouched): Promise<number> {
    const { allowance, stores } = this.context;
    const { tenantId, id } = record.spec.log;
    const anchorBytes = 2 * snapshot.state.length;
    const rivals = stores.index.ofTenant(tenantId).filter(({ spec }) => spec.log.id === id);
    // A view that has stopped short keeps the events.
    const held = rivals.some((rival) => !rival.retired && stopSequenceOf(rival) < snapshot.sequence);
    const freedBytes = held ? 0 : eventBytes;
    for (const keptFrom of [snapshot.sequence, Infinity]) {
      const dropped = record.snapshots.filter(({ sequence }) => sequence < keptFrom);
      const bytes = anchorBytes - bytesOf([...(record.anchors ?? []), ...dropped]);
      // Should each of the log's views grow by as much, the purge still leaves less than there was.
      if (bytes * rivals.length <= freedBytes) return keptFrom;
      if (await allowance.fits({ tenantId, bytes, of: 'state', freedBytes })) return keptFrom;
    }
    throw noRoomFor('Its state is larger than the events that it would free, and two copies', anchorBytes);
  }
}
