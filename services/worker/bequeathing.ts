import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { Turns } from '../common/turns.ts';
import { noRoomFor } from '../views/allowance.ts';
import { viewBehind } from '../views/messages.ts';
import { basesOf, pinOf, type SnapshotPointer, type ViewRecord } from '../views/record.ts';
import type { Snapshot } from '../views/snapshots.ts';
import type { WorkerContext } from './context.ts';
import type { Leader } from './leader.ts';
import { Replays } from './replaying.ts';
import { forGateway, notVouched, vouch } from './vouching/vouching.ts';

interface Legacy {
  snapshot: Snapshot;
  unchecked: boolean;
}

/** Stores a version's present state as the origin of another. It comes from instances that no query has touched. */
export class Bequeathing {
  private readonly turns = new Turns('deploys with state=restore', limits.worker.turns.bequests);

  constructor(private readonly context: WorkerContext) {}

  /** Undefined sends the request on to the next leader. */
  async run(leader: Leader, heir: { id: string; component: string }): Promise<SnapshotPointer | undefined> {
    const { allowance, stores, uploads } = this.context;
    const { tenantId } = leader.tenure.record.spec.log;
    return this.turns.run(tenantId, async () => {
      const until = await leader.withInstance({ waitMs: limits.queryWaitMsMax }, ({ sequence }) =>
        Promise.resolve(sequence),
      );
      if (until === undefined) return undefined;
      const { snapshot, unchecked } = await this.stateAt(leader, until);
      const bytes = snapshot.state.length;
      if (!(await allowance.fits({ tenantId, bytes, of: 'state' })))
        throw noRoomFor("The new version's origin", bytes);
      const blob = await uploads.run(tenantId, () =>
        stores.snapshots.put(heir.id, 'origin', heir.component, snapshot),
      );
      return { blob, sequence: snapshot.sequence, bytes, queried: false, unchecked };
    });
  }

  private async stateAt(leader: Leader, until: number): Promise<Legacy> {
    const { record } = leader.tenure;
    const signal = AbortSignal.timeout(limits.worker.bequestMsMax);
    try {
      const replayMsMax = limits.worker.bequestCheckedMs;
      const { snapshot, finding } = await vouch(this.context, leader, record, { until, replayMsMax, signal });
      // A view whose queries all fail, or whose state is rightly empty, must still be able to hand it on.
      if (finding === 'different') {
        // The events since the pin are still there, and the heir can make of them what this version could not.
        const [base] = basesOf(record);
        if (base)
          return {
            snapshot: await this.context.stores.snapshots.get(base, record.spec.component),
            unchecked: !!base.unchecked,
          };
        const { code, message } = notVouched(finding);
        throw new ViewfoldError(
          code,
          `The present version cannot hand on its state, so use state=replay. ${message}`,
        );
      }
      return { snapshot: await this.goOn(record, snapshot, until, signal), unchecked: finding !== 'alike' };
    } catch (error) {
      // Retention has removed the snapshot or the events that the replay started from.
      if (pinOf(leader.tenure.record) > pinOf(record)) return this.stateAt(leader, until);
      if (error !== signal.reason) throw forGateway(error);
      throw viewBehind(
        'Replaying the present version without its queries takes too long. Use state=replay.',
        until,
      );
    }
  }

  /** Past the stretch that was checked, it takes any snapshot that no query has touched. */
  private async goOn(record: ViewRecord, checked: Snapshot, until: number, signal: AbortSignal) {
    const snapshots = record.snapshots.filter(({ queried }) => !queried);
    const replays = new Replays(this.context, { ...record, snapshots }, signal);
    let snapshot = checked;
    while (snapshot.sequence < until) {
      const { instance, release } = await replays.open(until, { ...snapshot, queried: false });
      try {
        await replays.advanceAWhile(instance, until, Infinity);
        snapshot = await instance.snapshot();
      } finally {
        replays.stop();
        release();
      }
    }
    return snapshot;
  }
}
