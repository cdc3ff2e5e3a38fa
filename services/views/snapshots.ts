import { randomUUID } from 'node:crypto';
import { ByteReader, ByteWriter, FormatError } from '../common/binary.ts';
import { limits } from '../common/limits.ts';
import type { Blobs } from '../nats/blobs.ts';
import type { SnapshotPointer } from './record.ts';

const formatVersion = 1;

export interface Snapshot {
  sequence: number;
  /** The timestamp of the event at `sequence`, which the guest's clock reads. */
  timestamp: number;
  state: Uint8Array;
}

export function encodeSnapshot(component: string, { sequence, timestamp, state }: Snapshot): Buffer {
  const out = new ByteWriter(state.length + 128).varint(formatVersion).text(component);
  return out.varint(sequence).varint(timestamp).bytes(state).finish();
}

export function decodeSnapshot(bytes: Uint8Array): Snapshot & { component: string } {
  const input = new ByteReader(bytes);
  const version = input.varint();
  if (version !== formatVersion) throw new FormatError(`snapshot format ${version} needs a newer Viewfold`);
  return {
    component: input.text(),
    sequence: input.varint(),
    timestamp: input.varint(),
    state: input.bytes(),
  };
}

/**
 * Keeps the two newest. An older one goes when the hole that it leaves is no longer than the way from
 * there to the newest, so the distances between the rest grow with their age.
 */
export function thinOut(pointers: SnapshotPointer[]): SnapshotPointer[] {
  const sorted = pointers.toSorted((a, b) => b.sequence - a.sequence);
  const kept = sorted.slice(0, 2);
  for (let index = 2; index < sorted.length; index++) {
    const newer = kept.at(-1)!.sequence;
    const hole = newer - (sorted[index + 1]?.sequence ?? 0);
    if (hole > sorted[0]!.sequence - newer) kept.push(sorted[index]!);
  }
  return kept.slice(0, limits.views.snapshotsMax);
}

export const bytesOf = (pointers: (SnapshotPointer | undefined)[]) =>
  pointers.reduce((sum, pointer) => sum + (pointer?.bytes ?? 0), 0);

/** The stored snapshots of views. Only those that an owner record points to count. */
export class Snapshots {
  constructor(private readonly blobs: Blobs) {}

  /** `folder` is a version's id, and for its anchors `{id}.anchor`. An origin has no epoch, so no sweep takes it. */
  async put(
    folder: string,
    epoch: number | 'origin',
    component: string,
    snapshot: Snapshot,
  ): Promise<string> {
    const blob = `snapshot.${folder}.${epoch}.${randomUUID()}`;
    await this.blobs.put(blob, encodeSnapshot(component, snapshot));
    return blob;
  }

  /** Throws `FormatError` unless the snapshot is whole and is the one that the pointer means. */
  async get(pointer: SnapshotPointer, component: string): Promise<Snapshot> {
    const bytes = await this.blobs.get(pointer.blob);
    if (!bytes) throw new FormatError(`${pointer.blob} is missing`);
    const snapshot = decodeSnapshot(bytes);
    if (snapshot.component === component && snapshot.sequence === pointer.sequence) return snapshot;
    throw new FormatError(`${pointer.blob} is of another component or sequence`);
  }

  /** Removes all but `kept`. Those of a later epoch are left alone: their leader may be about to point to them. */
  async sweep(folder: string, epoch: number, kept: SnapshotPointer[]): Promise<void> {
    const prefix = `snapshot.${folder}`;
    for (const blob of await this.blobs.list(prefix)) {
      const ours = Number(blob.slice(prefix.length).split('.')[1]) <= epoch;
      if (ours && !kept.some((pointer) => pointer.blob === blob)) await this.blobs.remove(blob);
    }
  }

  remove(blob: string): Promise<void> {
    return this.blobs.remove(blob);
  }

  removeAll(versionId: string): Promise<void> {
    return this.blobs.remove(`snapshot.${versionId}`);
  }
}
