import { Database } from '../catalog/database.ts';
import { noBytes } from '../common/binary.ts';
import { CommandError } from '../common/errors.ts';
import type { Logger } from '../common/logger.ts';
import { connectNats, persist, type Nats } from '../nats/nats.ts';
import { Scope } from '../common/service.ts';
import type { Settings } from '../common/settings.ts';
import type { FileWriter } from './file-writer.ts';
import type { Counts, End } from './format.ts';
import { megabytes, occasionally, type Progress } from './progress.ts';
import { saveCatalog } from './save-catalog.ts';
import { saveLog, type LogCounts } from './save-log.ts';
import { saveOtherObjects } from './save-objects.ts';
import { saveComponents } from './save-views.ts';
import type { Source } from './source.ts';
import * as streams from './streams.ts';

/** Copies an installation, which may be in use, into `out`, and gives the file its name. */
export async function backUp(settings: Settings, logger: Logger, out: FileWriter, progress: Progress) {
  const warnings: string[] = [];
  const warn = (line: string) => {
    warnings.push(line);
    progress(line);
  };
  const scope = new Scope();
  try {
    const database = scope.add(new Database(settings, logger));
    const nats = scope.add(await connectNats(settings, logger));
    progress('Copying the catalog');
    const inventory = await saveCatalog(database, out, warn);
    const found = await streams.listStreams(nats);
    const unknown = found.find(({ role }) => role === 'unknown');
    if (unknown) throw new CommandError(`The stream ${unknown.name} needs a newer Viewfold to back it up.`);
    const hasObjects = found.some(({ role }) => role === 'objects');
    if (!hasObjects && inventory.logs.length > 0)
      throw new CommandError(
        'NATS holds no Viewfold data. Check that it is of the same installation as Postgres.',
      );

    const report = occasionally(progress);
    const source: Source = {
      nats,
      out,
      inventory,
      beganAtMs: hasObjects ? await storageTimeMs(nats) : Infinity,
      warn,
      tick: () => report(`Copied ${megabytes(out.bytes)}`),
    };
    progress('Copying components, snapshots and logs');
    // Logs go last, so that nothing that names a sequence is ahead of its log.
    for (const { name, role } of found) {
      if (role === 'records') await out.add('bucket', streams.recordBucket, noBytes);
      if (role === 'bucket') await saveBucket(source, streams.bucketOfStream(name));
    }
    if (hasObjects) await saveOtherObjects(source);
    await saveComponents(source);
    const counts = await saveLogs(source);
    await out.addJson('end', '', { counts, absent: inventory.absent } satisfies End);
    await out.commit();
    return { counts, warnings };
  } finally {
    await scope.stop();
  }
}

async function storageTimeMs(nats: Nats): Promise<number> {
  const { ts = '' } = await persist(() => nats.jetStream.streams.info(streams.objectStream));
  return Date.parse(ts);
}

/** By key, since a key that is written meanwhile moves to the end of the stream. */
async function saveBucket({ nats, out }: Source, bucket: string): Promise<void> {
  await out.add('bucket', bucket, noBytes);
  const keys = await streams.listSubjects(
    nats,
    streams.streamOfBucket(bucket),
    streams.prefixOfBucket(bucket),
  );
  for (const key of keys) {
    const value = await streams.readValue(nats, bucket, key);
    // NATS marks a deleted key with an empty message.
    if (value?.length) await out.add('value', `${bucket}.${key}`, value);
  }
}

async function saveLogs(source: Source): Promise<Counts> {
  const { inventory } = source;
  const saved: (LogCounts | undefined)[] = [];
  for (const log of inventory.logs) saved.push(await saveLog(source, log));
  // A tenant that is deleted meanwhile takes with it the logs that were copied before.
  const kept = inventory.logs.flatMap((log, index) => (inventory.has(log) ? (saved[index] ?? []) : []));
  const total = (what: keyof LogCounts) => kept.reduce((sum, counts) => sum + counts[what], 0);
  return {
    tenants: inventory.tenantCount,
    logs: kept.length,
    events: total('events'),
    views: total('views'),
    snapshots: total('snapshots'),
  };
}
