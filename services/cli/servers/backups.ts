import { backUp } from '../../backup/backup.ts';
import { FileReader } from '../../backup/file-reader.ts';
import { FileWriter } from '../../backup/file-writer.ts';
import type { Counts } from '../../backup/format.ts';
import { megabytes, occasionally } from '../../backup/progress.ts';
import { restore } from '../../backup/restore.ts';
import { CommandError } from '../../common/errors.ts';
import { Scope } from '../../common/service.ts';
import type { Settings } from '../../common/settings.ts';
import { startEmbedded } from '../../embedded/embedded.ts';
import { findRunning } from '../../embedded/joining.ts';
import { flagIfNew, unflag } from '../../embedded/restore-flag.ts';
import { ownServers } from './own-servers.ts';
import { configure, type ServerOptions } from './running.ts';

export interface BackupOptions extends ServerOptions {
  force?: boolean;
}

const progress = (line: string) => console.error(line);

export async function runBackup(file: string, options: BackupOptions): Promise<void> {
  const { settings: given, logger } = configureFor(options);
  const { counts, bytes, warnings } = await runOnce(async (scope, signal) => {
    const out = scope.add(await FileWriter.create(file, options.force ?? false, signal));
    const settings = options.dataDir
      ? settingsOf(given, (await findRunning(given.data_dir)) ?? (await startFolder(scope, given, signal)))
      : given;
    return { ...(await backUp(settings, logger, out, progress)), bytes: out.bytes };
  });
  console.log(
    options.json
      ? JSON.stringify({ file, bytes, ...counts, warnings })
      : `Backed up ${describe(counts)} to ${file} (${megabytes(bytes)}).`,
  );
}

export async function runRestore(path: string, options: BackupOptions): Promise<void> {
  const { settings: given, logger } = configureFor(options);
  const { counts, createdAt, bytes } = await runOnce(async (scope, signal) => {
    const file = scope.add(await FileReader.open(path, signal));
    const report = occasionally(progress);
    const contents = await file.verify((read) =>
      report(`Checked ${megabytes(read)} of ${megabytes(file.bytes)}`),
    );
    const folder = options.dataDir && given.data_dir;
    if (folder) await flagIfNew(folder);
    const settings = folder ? settingsOf(given, await startFolder(scope, given, signal)) : given;
    const onClaimed = folder ? () => unflag(folder) : undefined;
    await restore(settings, logger, { file, contents, progress, onClaimed });
    return { ...contents, bytes: file.bytes };
  });
  console.log(
    options.json
      ? JSON.stringify({ file: path, bytes, ...counts, created_at: createdAt })
      : `Restored ${describe(counts)}, as of ${createdAt}.`,
  );
}

function configureFor(options: BackupOptions) {
  const configured = configure(options, 'warn');
  const { settings } = configured;
  if (options.dataDir || (settings['nats.url'] && settings['database.url'])) return configured;
  throw new CommandError(
    'Set VIEWFOLD_NATS_URL and VIEWFOLD_DATABASE_URL, or name a folder of "viewfold dev" with --data-dir.',
  );
}

/** Runs `work`, and stops what it added to the scope. A signal aborts it, and a second one exits at once. */
async function runOnce<T>(work: (scope: Scope, signal: AbortSignal) => Promise<T>): Promise<T> {
  const stopping = new AbortController();
  const onSignal = () =>
    stopping.signal.aborted ? process.exit(1) : stopping.abort(new CommandError('Stopped by a signal.'));
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, onSignal);
  const scope = new Scope();
  try {
    return await work(scope, stopping.signal);
  } finally {
    await scope.stop();
  }
}

async function startFolder(scope: Scope, settings: Settings, signal: AbortSignal) {
  const { data_dir: dataDir, 'nats.binary': natsBinary } = settings;
  return scope.add(await startEmbedded({ dataDir, natsBinary, progress, signal }));
}

function settingsOf(given: Settings, servers: { natsUrl: string; databaseUrl: string }): Settings {
  return { ...given, ...ownServers, 'nats.url': servers.natsUrl, 'database.url': servers.databaseUrl };
}

function describe({ tenants, logs, events, views }: Counts): string {
  const some = (count: number, noun: string) =>
    `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
  return `${some(tenants, 'tenant')}, ${some(logs, 'log')}, ${some(events, 'event')} and ${some(views, 'view')}`;
}
