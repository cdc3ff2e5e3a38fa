import { existsSync } from 'node:fs';
import { chmod, mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { endLeftover, inheritedPath, startChild, type Account, type Command } from './child.ts';
import { sync } from './files.ts';
import { loopback } from './ports.ts';
import { handOver, postgresAccount } from './postgres-account.ts';
import { findPostgresBinaries } from './postgres-binaries.ts';
import { startFailure, startServer, type ServerProcess } from './server-process.ts';

export interface PostgresOptions {
  dir: string;
  /** Set when the data is created, and not changed by later starts. */
  password: string;
  /** Used if it is free. */
  port?: number;
  progress?: (line: string) => void;
  signal?: AbortSignal;
}

interface Installation {
  bin: string;
  account?: Account;
}

const user = 'viewfold';

export const postgresUrl = (password: string, port: number) =>
  `postgres://${user}:${encodeURIComponent(password)}@${loopback}:${port}/postgres`;

const settings = [
  `listen_addresses=${loopback}`,
  'unix_socket_directories=',
  'fsync=on',
  'synchronous_commit=on',
  // Files in the data folder. The default leaves some in /dev/shm after every kill.
  'dynamic_shared_memory_type=mmap',
  // We read its log to learn that it is ready.
  'lc_messages=C',
  'logging_collector=off',
  'log_checkpoints=off',
].flatMap((setting) => ['-c', setting]);

export async function startPostgres(options: PostgresOptions): Promise<ServerProcess & { url: string }> {
  const dir = resolve(options.dir);
  const data = join(dir, 'data');
  await mkdir(dir, { recursive: true, mode: 0o700 });
  await endLeftover(dir);
  const account = await postgresAccount();
  const installation = { account, bin: await findPostgresBinaries(account) };
  if (!existsSync(data)) await initialize(installation, dir, data, options);
  // A copy of the folder may have lost the mode that Postgres insists on.
  await chmod(data, 0o700);
  return startServer(
    {
      name: 'Postgres',
      dir,
      ready: /database system is ready to accept connections/,
      // Backends of a killed server take a moment to notice. This check keeps a new one off their data.
      transient: /pre-existing shared memory block/,
      url: (port) => postgresUrl(options.password, port),
      async prepare(port) {
        // Its writer is known to be gone, but Postgres would take any process with that pid for it.
        await rm(join(data, 'postmaster.pid'), { force: true });
        return command(installation, 'postgres', { '-D': data }, ['-p', `${port}`, ...settings]);
      },
    },
    options.port,
    options.signal,
  );
}

/** Works under another name, so that a crash halfway leaves nothing that looks like data. */
async function initialize(
  installation: Installation,
  dir: string,
  data: string,
  { password, progress, signal }: PostgresOptions,
): Promise<void> {
  signal?.throwIfAborted();
  progress?.('Creating the Postgres database');
  const draft = join(dir, 'data.draft');
  const passwordFile = join(dir, 'password.draft');
  const clear = async () => {
    for (const path of [draft, passwordFile]) await rm(path, { recursive: true, force: true, maxRetries: 5 });
  };
  await clear();
  try {
    await mkdir(draft, { mode: 0o700 });
    await writeFile(passwordFile, `${password}\n`, { mode: 0o600 });
    const paths = { '--pgdata': draft, '--pwfile': passwordFile };
    const args = [`--username=${user}`, '--auth=scram-sha-256', '--encoding=UTF8', '--locale=C'];
    const child = await startChild(dir, await command(installation, 'initdb', paths, args));
    const abort = () => void child.end('SIGINT');
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    await child.exited;
    signal?.removeEventListener('abort', abort);
    signal?.throwIfAborted();
    if (child.outcome !== 'code 0') throw startFailure('Postgres', child);
    await rename(draft, data);
    await sync(dir);
  } finally {
    await clear();
  }
}

/** Another user has no way through our private folders, so it gets each path as an open descriptor. */
async function command(
  { bin, account }: Installation,
  program: string,
  pathsByFlag: Record<string, string>,
  args: string[],
): Promise<Command> {
  const binary = join(bin, program);
  if (!account) return { binary, args: [...Object.entries(pathsByFlag).flat(), ...args] };
  const inherit = Object.values(pathsByFlag);
  for (const path of inherit) await handOver(path, account);
  const flags = Object.keys(pathsByFlag).flatMap((flag, index) => [flag, inheritedPath(index)]);
  return { binary, account, inherit, args: [...flags, ...args] };
}
