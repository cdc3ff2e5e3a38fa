import { mkdir, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { endLeftover } from './child.ts';
import { account, prepareAccount, type AccountLimits } from './nats-account.ts';
import { loopback } from './ports.ts';
import { startServer, type ServerProcess } from './server-process.ts';

export interface NatsOptions {
  binary: string;
  dir: string;
  password: string;
  /** Used if it is free. */
  port?: number;
  /** Appended to the configuration: a `cluster` block, say, or `jetstream { max_file_store: 10MB }`. */
  extraConfig?: string;
  serverName?: string;
  signal?: AbortSignal;
}

const user = 'viewfold';

export const natsUrl = (password: string, port: number) =>
  `nats://${user}:${encodeURIComponent(password)}@${loopback}:${port}`;

export async function startNats(options: NatsOptions): Promise<ServerProcess & { url: string }> {
  const dir = resolve(options.dir);
  const configPath = join(dir, 'nats.conf');
  await mkdir(dir, { recursive: true, mode: 0o700 });
  await endLeftover(dir);
  return startServer(
    {
      name: 'NATS',
      dir,
      ready: /Server is ready/,
      url: (port) => natsUrl(options.password, port),
      async prepare(port) {
        const config = configuration({ ...options, dir, port }, await prepareAccount(dir));
        await writeFile(configPath, config, { mode: 0o600 });
        return { binary: resolve(options.binary), args: ['--config', configPath] };
      },
    },
    options.port,
    options.signal,
  );
}

function configuration(
  { dir, port, password, serverName = 'viewfold', extraConfig = '' }: NatsOptions,
  { bytesMax, streamsMax }: AccountLimits,
) {
  // The server's default cap is 75% of the space that is free at start. On a disk that has filled since, that
  // can be less than the store already holds, and every write is refused. The account's limit stands in for it.
  const capped = /\bmax_file_store/i.test(extraConfig);
  // Of two keys spelled alike NATS keeps the last, but it applies both when they differ in case.
  // Hence the capitals: a `jetstream` or `accounts` block in `extraConfig` adds to ours, and syncing stays on.
  return `# Written anew at every start.
server_name: ${JSON.stringify(serverName)}
listen: "${loopback}:${port}"
max_payload: 16MB
authorization { timeout: 10 }
Accounts {
  ${account} {
    users: [{ user: ${user}, password: ${JSON.stringify(password)} }]
    jetstream { max_file: ${capped ? -1 : bytesMax}, max_streams: ${streamsMax} }
  }
}
JetStream {
  store_dir: ${JSON.stringify(dir)}
  sync_interval: always
  ${capped ? '' : 'max_file_store: 1000000TB'}
}
${extraConfig}
`;
}
