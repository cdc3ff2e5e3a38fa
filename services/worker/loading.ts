import { FormatError } from '../common/binary.ts';
import { metrics } from '../common/metrics.ts';
import { GuestFailure } from '../sandbox/failures.ts';
import { basesOf, pinOf, type SnapshotPointer, type ViewRecord } from '../views/record.ts';
import type { Snapshot } from '../views/snapshots.ts';
import type { WorkerContext } from './context.ts';
import type { Lease, Placement } from './sandboxes.ts';

/** A state that storage had no room for, on its way from one instance to the next. */
export interface Carried extends Snapshot {
  queried: boolean;
}

export interface Loaded extends Lease {
  /** The snapshot that it was restored from. */
  restoredFrom: SnapshotPointer | undefined;
}

export interface LoadRequest {
  record: ViewRecord;
  /** No later snapshot is used. */
  until: number;
  placement: Placement;
  carried?: Carried | undefined;
  /** Snapshots that have failed before. Those that fail now are added. */
  unusable: Set<string>;
  onUnusable: (pointer: SnapshotPointer, error: Error) => void;
  signal: AbortSignal;
}

/** An instance at the newest snapshot that works, or else at the view's pin. */
export async function loadInstance(
  { stores, sandboxes }: WorkerContext,
  request: LoadRequest,
): Promise<Loaded> {
  const { record, placement, unusable, signal } = request;
  const { carried } = request;
  const inMemory = carried && {
    blob: `carried.${carried.sequence}`,
    sequence: carried.sequence,
    bytes: carried.state.length,
    queried: carried.queried,
  };
  const load = async (restoredFrom?: SnapshotPointer): Promise<Loaded> => {
    const snapshot =
      restoredFrom &&
      (restoredFrom === inMemory ? carried : await stores.snapshots.get(restoredFrom, record.spec.component));
    signal.throwIfAborted();
    const lease = await sandboxes.open(placement);
    // A leader that is deposed halfway must not keep an instance beside its successor's.
    signal.addEventListener('abort', lease.release);
    try {
      signal.throwIfAborted();
      if (snapshot) await lease.instance.restore(snapshot);
      return { ...lease, restoredFrom };
    } catch (error) {
      lease.release();
      throw error;
    } finally {
      signal.removeEventListener('abort', lease.release);
    }
  };

  const bases = basesOf(record);
  const usable = ({ blob, sequence }: SnapshotPointer) =>
    !unusable.has(blob) && sequence >= pinOf(record) && sequence <= request.until;
  const snapshots = [...(inMemory ? [inMemory] : []), ...record.snapshots].sort(
    (a, b) => b.sequence - a.sequence,
  );
  for (const pointer of [...snapshots.filter(usable), ...bases.slice(0, -1)]) {
    try {
      return await load(pointer);
    } catch (error) {
      if (!(error instanceof FormatError || (error instanceof GuestFailure && error.call === 'restore')))
        throw error;
      metrics.unusableSnapshots.inc();
      // A lack of time may pass, and the next snapshot would have this one removed.
      if (!(error instanceof GuestFailure && error.kind === 'timeout')) unusable.add(pointer.blob);
      request.onUnusable(pointer, error);
    }
  }
  return load(bases.at(-1));
}
