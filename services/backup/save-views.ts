import { asBuffer } from '../common/binary.ts';
import { CommandError } from '../common/errors.ts';
import { basesOf, pinOf, withOwner, type SnapshotPointer, type ViewRecord } from '../views/record.ts';
import type { ListedLog, Version } from './inventory.ts';
import { saveObject } from './save-objects.ts';
import type { Source } from './source.ts';
import { readValue, recordBucket } from './streams.ts';

export interface SavedVersion {
  version: Version;
  /** It has no owner, and points only to snapshots that are in the file. */
  record: ViewRecord;
}

export async function saveComponents(source: Source): Promise<void> {
  const saved = new Set<string>();
  for (const log of source.inventory.logs) {
    for (const version of log.versions) {
      const name = `component.${log.tenantId}.${version.component}.wasm`;
      if (saved.has(name) || !source.inventory.has(log, version)) continue;
      if (await saveObject(source, name)) saved.add(name);
      else if (version.current) await source.inventory.miss('component', log, version);
    }
  }
}

/** Copies the snapshots of a log's views, and returns the owner records that go with them. */
export async function saveSnapshots(source: Source, log: ListedLog): Promise<SavedVersion[]> {
  const saved: SavedVersion[] = [];
  for (const version of log.versions) {
    if (!source.inventory.has(log, version)) continue;
    const record = await saveBases(source, version);
    if (record) saved.push(await saveVersion(source, version, record));
    else if (version.current) await source.inventory.miss('state', log, version);
  }
  return saved.filter(({ version }) => source.inventory.has(log, version));
}

/** The furthest sequence that a record speaks of. */
export function reachOf(record: ViewRecord): number {
  const { snapshots, skips, failure, paused } = record;
  const sequences = [...snapshots.map(({ sequence }) => sequence), ...skips];
  return Math.max(...sequences, failure?.sequence ?? 0, paused?.at ?? 0, pinOf(record));
}

/** The record, once the snapshots that it cannot do without are copied. Retention may replace them meanwhile. */
async function saveBases(source: Source, version: Version): Promise<ViewRecord | undefined> {
  for (let record = await readRecord(source, version); record;) {
    const copied: SnapshotPointer[] = [];
    for (const pointer of basesOf(record)) if (await saveObject(source, pointer.blob)) copied.push(pointer);
    if (copied.length === basesOf(record).length) return record;
    const current = await readRecord(source, version);
    if (current && pinOf(current) === pinOf(record))
      return copied.length > 0 ? { ...record, anchors: copied } : undefined;
    record = current;
  }
  return undefined;
}

async function saveVersion(source: Source, version: Version, record: ViewRecord): Promise<SavedVersion> {
  const snapshots: SnapshotPointer[] = [];

  for (const pointer of record.snapshots) {
    if (await saveObject(source, pointer.blob)) snapshots.push(pointer);
    else if ((await readRecord(source, version))?.snapshots.some(({ blob }) => blob === pointer.blob))
      source.warn(
        `The snapshot of view ${version.viewId} at ${pointer.sequence} is damaged, and is left out.`,
      );
  }
  // The record may be of a later generation than the catalog's copy, which is the one that counts.
  const role = { retired: !version.current && !version.pending, turn: 0 };
  return { version, record: { ...withOwner(record, undefined), snapshots, ...role } };
}

async function readRecord({ nats }: Source, { id, viewId }: Version): Promise<ViewRecord | undefined> {
  const bytes = await readValue(nats, recordBucket, id);
  if (!bytes) return undefined;
  const record = JSON.parse(asBuffer(bytes).toString()) as ViewRecord;
  if (record.format > 1) throw new CommandError(`The view ${viewId} needs a newer Viewfold to back it up.`);
  return record.deletedAtMs ? undefined : record;
}
