import { join, resolve } from 'node:path';
import { CommandError, messageOf, systemCodeOf } from '../common/errors.ts';
import { Scope, type Service } from '../common/service.ts';
import { assertWhole, claimFolder, loadSecrets, raiseFormat } from './data-folder.ts';
import { readJson, writeJsonDurably } from './files.ts';
import { lockFolder } from './lock.ts';
import { findNatsBinary } from './nats-binary.ts';
import { startNats } from './nats.ts';
import { startPostgres } from './postgres.ts';
import type { ServerProcess } from './server-process.ts';

export type { ServerProcess };

export interface EmbeddedOptions {
  dataDir: string;
  natsBinary?: string;
  progress?: (line: string) => void;
  /** Aborts the start, which then rejects with the signal's reason. It has no effect afterwards. */
  signal?: AbortSignal;
}

export interface Embedded extends Service {
  /** `nats://user:password@127.0.0.1:port` */
  natsUrl: string;
  databaseUrl: string;
  secrets: { adminKey: string; apiKey: string };
  /** Resolves if a server exits by itself. */
  failed: Promise<Error>;
  nats: ServerProcess;
  postgres: ServerProcess;
}

/** Runs a private NATS and Postgres on one data folder. A start that fails leaves nothing running. */
export async function startEmbedded(options: EmbeddedOptions): Promise<Embedded> {
  if (process.platform === 'win32') {
    throw new CommandError('The embedded servers need Linux or macOS. On Windows, run Viewfold under WSL.');
  }
  options.signal?.throwIfAborted();
  const dir = resolve(options.dataDir);
  try {
    return await Scope.open((scope) => open(scope, dir, options));
  } catch (error) {
    options.signal?.throwIfAborted();
    if (typeof systemCodeOf(error) !== 'string') throw error;
    throw new CommandError(
      `Cannot use the data folder ${dir} (${messageOf(error)}). Choose a folder that you own and can write to with --data-dir.`,
      { cause: error },
    );
  }
}

async function open(scope: Scope, dir: string, { natsBinary, progress, signal }: EmbeddedOptions) {
  await claimFolder(dir);
  scope.add(await lockFolder(dir));
  assertWhole(dir);
  const { natsPassword, postgresPassword, adminKey, apiKey } = await loadSecrets(dir);
  const binary = await findNatsBinary({ configured: natsBinary, progress, signal });
  await raiseFormat(dir);

  // On the ports of the last run, gateways and workers that had joined it reconnect by themselves.
  const portsPath = join(dir, 'ports.json');
  const last = await readJson<{ nats: number; postgres: number }>(portsPath);
  const starts = [
    startNats({ binary, dir: join(dir, 'nats'), password: natsPassword, port: last?.nats, signal }),
    startPostgres({
      dir: join(dir, 'postgres'),
      password: postgresPassword,
      port: last?.postgres,
      progress,
      signal,
    }),
  ] as const;
  // If one fails, the other must be in the scope before that is stopped.
  await Promise.allSettled(starts.map(async (start) => scope.add(await start)));
  const [nats, postgres] = await Promise.all(starts);

  // This also makes the names of the servers' folders durable.
  await writeJsonDurably(portsPath, { nats: nats.port, postgres: postgres.port });
  signal?.throwIfAborted();
  return {
    natsUrl: nats.url,
    databaseUrl: postgres.url,
    secrets: { adminKey, apiKey },
    failed: Promise.race([nats.failed, postgres.failed]),
    nats,
    postgres,
  };
}
