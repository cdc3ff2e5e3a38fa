import { noBytes } from '../common/binary.ts';
import type { Channel } from '../nats/channel.ts';
import { limits } from '../common/limits.ts';
import { metrics } from '../common/metrics.ts';
import { persist } from '../nats/nats.ts';
import { repeat, type Loop, type Service } from '../common/service.ts';
import { Turns } from '../common/turns.ts';
import { noticeMethod, type Addressed } from '../views/messages.ts';
import { withOwner, type Owner, type ViewRecord } from '../views/record.ts';
import { placeOn } from '../views/roster.ts';
import type { WorkerContext } from './context.ts';
import { Leader } from './leader.ts';
import { Tenure } from './tenure.ts';

/** Takes the views that fall to this worker, gives away those that do not, and runs a leader for each. */
export class Election implements Service {
  readonly leaders = new Map<string, Leader>();
  draining = false;
  private readonly self: Owner;
  private readonly loops: Loop[];
  private readonly changing = new Set<string>();
  private readonly claims = new Turns('claims', limits.worker.turns.claims);
  private readonly handovers = new Turns('handovers', limits.worker.turns.handovers);
  /** The views to look at next. While the workers stand as they did, the others are where they belong. */
  private readonly unplaced = new Set<string>();
  private lastWalk = { standing: '', atMs: 0 };
  /** Where each view belongs, for as long as the same workers are alive. */
  private placed = { among: '', owners: new Map<string, Owner | undefined>() };
  private stopped = false;

  constructor(
    private readonly context: WorkerContext,
    private readonly channel: Channel,
    nodeId: string,
  ) {
    this.self = { worker: channel.id, nodeId };
    context.stores.records.onChange((versionId, record) => this.follow(versionId, record));
    this.loops = [
      repeat('the heartbeat', limits.heartbeatMs, context.logger, () => this.beat()),
      repeat('placing views', limits.pollMs / 2, context.logger, () => this.place()),
    ];
  }

  async beat(): Promise<void> {
    const heartbeat = { nodeId: this.self.nodeId, draining: this.draining };
    await this.context.stores.roster.heartbeats.put(this.self.worker, heartbeat);
  }

  /** The view's leader here, judged by a record at least as new as the sender's. */
  async leaderOf({ versionId, revision }: Addressed): Promise<Leader | undefined> {
    const { records } = this.context.stores;
    if ((records.entries.get(versionId)?.revision ?? 0) < revision)
      await persist(() => records.read(versionId));
    return this.leaders.get(versionId);
  }

  /** Hands every view over, answering its queries until the moment it moves. */
  async stop(): Promise<void> {
    const { roster } = this.context.stores;
    this.draining = true;
    if (this.context.nats.connected) {
      await this.beat().catch(() => {});
      const move = (leader: Leader) =>
        this.claims.run(leader.tenure.record.spec.log.tenantId, () =>
          this.handOver(leader, () => placeOn(this.successors(), leader.tenure.versionId)),
        );
      const first = new Set(this.leaders.values());
      await Promise.allSettled([...first].map(move));
      // Those that another worker had begun to hand to us.
      await Promise.allSettled([...this.leaders.values()].filter((leader) => !first.has(leader)).map(move));
    }
    this.stopped = true;
    for (const leader of this.leaders.values()) leader.stop();
    await Promise.all(this.loops.map((loop) => loop.stop()));
    if (this.context.nats.connected) await roster.heartbeats.purge(this.self.worker).catch(() => {});
  }

  private successors(): Owner[] {
    return this.context.stores.roster.candidates().filter(({ worker }) => worker !== this.self.worker);
  }

  /** Leaders start and stop only here, as the records say. */
  private follow(versionId: string, record: ViewRecord | undefined): void {
    this.unplaced.add(versionId);
    const leader = this.leaders.get(versionId);
    if (leader?.tenure.covers(record)) return leader.onRecordChange();
    leader?.stop();
    this.leaders.delete(versionId);
    if (record?.owner?.worker !== this.self.worker || record.deletedAtMs || this.stopped) return;
    const tenure = new Tenure(this.context.stores.records, versionId, record);
    metrics.elections.inc();
    this.leaders.set(versionId, new Leader(this.context, tenure));
  }

  private async place(): Promise<void> {
    const { records, roster } = this.context.stores;
    // After an outage of NATS everyone looks dead, until all have had the time to beat again.
    const steady = roster.steadyMs(this.self.worker) >= limits.leaseMs - limits.heartbeatMs;
    const due = this.takeDue(steady);
    const placeOf = this.placement();
    for (const versionId of due) {
      const record = records.entries.get(versionId)?.value;
      if (!record && this.leaders.has(versionId)) this.follow(versionId, undefined);
      if (!record || record.deletedAtMs || this.draining || this.changing.has(versionId)) continue;
      const { tenantId } = record.spec.log;
      const leader = this.leaders.get(versionId);
      const orphaned = !record.owner || (steady && !roster.isAlive(record.owner.worker));
      const target = leader || orphaned ? placeOf(versionId) : undefined;
      if (!target) continue;
      if (target.worker === this.self.worker) {
        if (!leader)
          this.change(
            versionId,
            this.claims.run(tenantId, () => this.claim(versionId, record.epoch)),
          );
      } else if (leader && steady && roster.steadyMs(target.worker) >= limits.leaseMs) {
        const stillThere = () => this.placement()(versionId) ?? this.self;
        this.change(
          versionId,
          this.handovers.run(tenantId, () => this.handOver(leader, stillThere)),
        );
      }
    }
    for (const worker of roster.heartbeats.entries.keys()) {
      if (steady && roster.silentMs(worker) > limits.worker.deadHeartbeatMs)
        await roster.heartbeats.purge(worker);
    }
  }

  /** The views that have changed, or all when anything that `place` asks of the roster has. */
  private takeDue(steady: boolean): Set<string> {
    const { records, roster } = this.context.stores;
    const workers = [...roster.heartbeats.entries].map(([worker, { value }]) => [
      worker,
      value.draining,
      roster.isAlive(worker),
      roster.steadyMs(worker) >= limits.leaseMs,
    ]);
    const walk = { standing: JSON.stringify([steady, workers]), atMs: performance.now() };
    const all =
      walk.standing !== this.lastWalk.standing || walk.atMs - this.lastWalk.atMs > limits.worker.placeAllMs;
    if (all) this.lastWalk = walk;
    const due = new Set(all ? [...records.entries.keys(), ...this.leaders.keys()] : this.unplaced);
    this.unplaced.clear();
    return due;
  }

  private placement(): (versionId: string) => Owner | undefined {
    const candidates = this.context.stores.roster.candidates();
    const among = candidates.map(({ worker }) => worker).join();
    const outgrown = this.placed.owners.size > 2 * this.context.stores.records.entries.size;
    if (this.placed.among !== among || outgrown) this.placed = { among, owners: new Map() };
    const { owners } = this.placed;
    return (versionId) => {
      if (!owners.has(versionId)) owners.set(versionId, placeOn(candidates, versionId));
      return owners.get(versionId);
    };
  }

  private change(versionId: string, work: Promise<void>): void {
    this.changing.add(versionId);
    work
      .catch((err: unknown) => this.context.logger.warn({ err, view: versionId }, 'could not move a view'))
      .finally(() => {
        this.changing.delete(versionId);
        this.unplaced.add(versionId);
      });
  }

  private async claim(versionId: string, epoch: number): Promise<void> {
    const unclaimed = (record?: ViewRecord) =>
      record?.epoch === epoch && !record.deletedAtMs && !this.draining;
    const claim = (record?: ViewRecord) =>
      record && unclaimed(record) ? withOwner(record, this.self) : undefined;
    await this.context.stores.records.update(versionId, claim, limits.leaseMs);
  }

  /** Our roster may not know yet that a worker is draining, and the view would go straight back to it. */
  private async confirmed(choose: () => Owner | undefined): Promise<Owner | undefined> {
    const { heartbeats } = this.context.stores.roster;
    for (;;) {
      const owner = choose();
      if (!owner || owner.worker === this.self.worker) return owner;
      const heartbeat = await persist(() => heartbeats.read(owner.worker), limits.worker.handoverMs);
      if (!heartbeat) heartbeats.entries.delete(owner.worker);
      else if (!heartbeat.value.draining) return owner;
    }
  }

  private async handOver(leader: Leader, choose: () => Owner | undefined): Promise<void> {
    await leader.prepareHandover(limits.worker.handoverMs);
    const { tenure } = leader;
    const successor = await this.confirmed(choose);
    if (successor?.worker === this.self.worker) return;
    const move = (record?: ViewRecord) =>
      record && tenure.covers(record) ? withOwner(record, successor) : undefined;
    const entry = await this.context.stores.records.update(tenure.versionId, move, limits.worker.handoverMs);
    if (!entry || !successor) return;
    const fields = { versionId: tenure.versionId, revision: entry.revision };
    this.channel
      .call(successor.worker, noticeMethod, { fields, payload: noBytes }, limits.leaseMs)
      .catch(() => {});
  }
}
