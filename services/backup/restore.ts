import { connectClient } from '../catalog/migrate.ts';
import { CommandError, messageOf } from '../common/errors.ts';
import type { Logger } from '../common/logger.ts';
import { connectNats } from '../nats/nats.ts';
import { Scope } from '../common/service.ts';
import type { Settings } from '../common/settings.ts';
import type { Contents, FileReader } from './file-reader.ts';
import { loadCatalog } from './load-catalog.ts';
import { loadStorage } from './load-storage.ts';
import { megabytes, occasionally, type Progress } from './progress.ts';
import { claimTarget, unflagNats } from './target.ts';

export interface Restore {
  file: FileReader;
  /** What `file.verify()` gave. */
  contents: Contents;
  progress: Progress;
  /** Called once the servers are flagged, so that nothing starts on them before the restore has ended. */
  onClaimed?: () => Promise<void>;
}

/** Loads a backup into empty servers, or into those that a restore was cut short on. */
export async function restore(settings: Settings, logger: Logger, job: Restore): Promise<void> {
  const { file, contents, progress } = job;
  const scope = new Scope();
  try {
    const client = await connectClient(settings);
    scope.add({ stop: () => client.end() });
    const nats = scope.add(await connectNats(settings, logger));
    await claimTarget(client, nats);
    await job.onClaimed?.();
    try {
      progress('Restoring components, snapshots and logs');
      const report = occasionally(progress);
      const onRead = (bytes: number) => report(`Restored ${megabytes(bytes)} of ${megabytes(file.bytes)}`);
      await loadStorage(nats, file.entries(onRead));
      progress('Restoring the catalog');
      await loadCatalog(client, file, contents);
      await client.query('commit');
    } catch (error) {
      const cause = error instanceof Error && error.cause ? ` (${messageOf(error.cause)})` : '';
      const why = `${messageOf(error).replace(/\.( Try again.*)?$/, '')}${cause}`;
      throw new CommandError(`The restore did not finish: ${why}. Run it again.`, { cause: error });
    }
    // The flag in NATS means nothing without the one in the catalog.
    await unflagNats(nats).catch(() => {});
  } finally {
    await scope.stop();
  }
}
