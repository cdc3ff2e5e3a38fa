import { hash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { resolve } from 'node:path';
import { openCatalog } from '../../catalog/catalog.ts';
import { migrate, restoreUnfinished } from '../../catalog/migrate.ts';
import { listen } from '../../common/listen.ts';
import type { Logger } from '../../common/logger.ts';
import { variableOf, type Settings } from '../../common/settings.ts';
import { announce } from '../../embedded/announcement.ts';
import { startEmbedded } from '../../embedded/embedded.ts';
import { healNats } from '../../embedded/nats-healing.ts';
import { isFlagged } from '../../embedded/restore-flag.ts';
import { startGateway } from '../../gateway/gateway.ts';
import { accountStorage } from '../../nats/account.ts';
import { openLink } from '../../nats/link.ts';
import { connectionOptions } from '../../nats/options.ts';
import { startWorker } from '../../worker/worker.ts';
import { describeDemo, runDemo } from './demo.ts';
import { ownServers } from './own-servers.ts';
import { configure, monitored, runUntilStopped, type ServerOptions } from './running.ts';

export interface DevOptions extends ServerOptions {
  workers: number;
  demo?: boolean;
}

const progress = (line: string) => console.error(line);

export function runDev(options: DevOptions): Promise<void> {
  const { settings: given, logger } = configure(options, 'warn');
  return runUntilStopped(async (scope, signal) => {
    await assertFree(given);
    if (isFlagged(given.data_dir)) throw restoreUnfinished();
    progress(`Starting NATS and Postgres in ${resolve(given.data_dir)}`);
    const embedded = scope.add(
      await startEmbedded({ dataDir: given.data_dir, natsBinary: given['nats.binary'], progress, signal }),
    );
    const { apiKey } = embedded.secrets;
    const joining = {
      'nats.url': embedded.natsUrl,
      'database.url': embedded.databaseUrl,
      admin_key: given.admin_key ?? embedded.secrets.adminKey,
    };
    const settings = { ...given, ...ownServers, ...joining };
    const { jetStream } = scope.add(await openLink(connectionOptions(settings), logger));
    const accountFreeBytes = () =>
      accountStorage(jetStream, 1).then(({ bytesMax, usedBytes }) => bytesMax - usedBytes);
    scope.add(healNats(embedded.nats, given.data_dir, accountFreeBytes, logger));
    await migrate(settings);
    await ensureTenant(settings, logger, apiKey);
    for (let worker = 1; worker <= options.workers; worker++) {
      scope.add(await startWorker(settings, `dev-${worker}`, logger));
    }
    const { url } = await monitored(scope, settings, () => startGateway(settings, logger));
    scope.add(await announce(given.data_dir, { url, apiKey, adminKey: joining.admin_key }));
    const demo = options.demo ? await runDemo(url, apiKey, progress, signal) : undefined;

    const env = Object.fromEntries(
      Object.entries(joining).map(([name, value]) => [variableOf(name as keyof typeof joining), value]),
    );
    const ready = {
      url,
      // A browser sends no fragment, so the key reaches no server's log.
      console_url: `${url}/console#key=${apiKey}`,
      api_key: apiKey,
      admin_key: joining.admin_key,
      pid: process.pid,
      env,
      demo: demo?.answer,
    };
    console.log(options.json ? JSON.stringify(ready) : welcome(ready, demo && describeDemo(demo)));

    const failure = await Promise.race([embedded.failed, signal.aborted || once(signal, 'abort')]);
    if (failure instanceof Error) throw failure;
    progress('Stopping');
  });
}

/** A busy port is told at once, and not after the servers have started. */
async function assertFree({ host, port }: Settings): Promise<void> {
  const probe = createServer((socket) => socket.destroy());
  await listen(probe, host, port, '--port');
  await once(probe.close(), 'close');
}

/**
 * The tenant's id follows from the data folder's key, so every start arrives at the same one. A restored
 * catalog has the tenant of another folder, which only that id's UUID version 8 tells from the others.
 */
async function ensureTenant(settings: Settings, logger: Logger, apiKey: string): Promise<void> {
  const id = hash('sha256', `tenant ${apiKey}`).replace(
    /^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/,
    '$1-$2-8$3-8$4-$5',
  );
  const catalog = await openCatalog(settings, logger);
  try {
    const [known] = await catalog.database.rows<{ id: string }>(
      `select id from tenants where substr(id::text, 15, 1) = '8' and not deleting
       order by id = $1 desc, created_at limit 1`,
      id,
    );
    await catalog.createTenant(known?.id ?? id, 'dev', {}, apiKey);
  } finally {
    await catalog.stop();
  }
}

function welcome(ready: Record<'url' | 'console_url' | 'api_key' | 'admin_key', string>, demo = ''): string {
  return `${demo}
Viewfold runs at ${ready.url}, and its API is described at ${ready.url}/docs

  export VIEWFOLD_URL=${ready.url}
  export VIEWFOLD_API_KEY=${ready.api_key}

This link signs you in to the console:

  ${ready.console_url}

The admin key, for creating tenants, is ${ready.admin_key}
Press Ctrl-C to stop. The data stays.`;
}
