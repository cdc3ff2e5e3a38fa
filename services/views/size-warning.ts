import { limits, MiB } from '../common/limits.ts';
import type { ViewRecord } from './record.ts';

const inMiB = (bytes: number) => `${Math.round((10 * bytes) / MiB) / 10} MiB`;

/** Tells a view's author that its state is on the way to a size at which it can no longer be saved. */
export function sizeWarningOf(
  { spec, snapshots }: Pick<ViewRecord, 'spec' | 'snapshots'>,
  memoryBytes: number,
  snapshotBytesMax: number,
): string | undefined {
  const { warnAtMemoryShare, warnAtSnapshotShare } = limits.leader;
  const snapshotBytes = snapshots[0]?.bytes ?? 0;
  // Of a view that has slept since its leader changed, only the snapshot's size is known.
  const bytes = memoryBytes || snapshotBytes;
  if (bytes > warnAtMemoryShare * spec.memoryBytesMax) {
    return (
      `The view uses ${inMiB(bytes)} of its ${inMiB(spec.memoryBytesMax)} of memory. A state of over a third of ` +
      'that may be too large to save and restore. Keep less, or deploy it under a higher limits.view_memory_bytes.'
    );
  }
  if (snapshotBytes <= warnAtSnapshotShare * snapshotBytesMax) return undefined;
  return (
    `The view's snapshot has ${inMiB(snapshotBytes)}, and one of over ${inMiB(snapshotBytesMax)} cannot be ` +
    'saved. Keep less, or raise limits.snapshot_bytes.'
  );
}
