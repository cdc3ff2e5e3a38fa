/** A Viewfold with its default settings: real servers, and each role a process. */
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { migrate } from '../../dist/services/catalog/migrate.js';
import { loadSettings } from '../../dist/services/common/settings.js';
import { startEmbedded } from '../../dist/services/embedded/embedded.js';
import { eventOf, range } from './load.js';
import { later, scratchFolder, startNode } from './processes.js';

const main = new URL('../../dist/services/cli/main.js', import.meta.url);

export async function startViewfold() {
  const dataDir = scratchFolder();
  const servers = await startEmbedded({ dataDir, natsBinary: process.env.VIEWFOLD_NATS_BINARY });
  later(() => servers.stop());
  const { adminKey } = servers.secrets;
  const env = {
    VIEWFOLD_NATS_URL: servers.natsUrl,
    VIEWFOLD_DATABASE_URL: servers.databaseUrl,
    VIEWFOLD_ADMIN_KEY: adminKey,
    VIEWFOLD_LOG_LEVEL: 'error',
  };
  const settings = loadSettings({ env });
  await migrate(settings);

  async function run(args, more) {
    // With BENCH_PROFILE set to a folder, each role leaves a CPU profile there.
    const folder = process.env.BENCH_PROFILE;
    const profiling = folder && {
      flags: ['--cpu-prof', `--cpu-prof-dir=${join(folder, args[0])}`],
      endWith: 'SIGTERM',
    };
    const running = startNode(main, [...args, '--json'], { env: { ...env, ...more }, ...profiling });
    return { ...running, ...(await running.report()) };
  }

  const viewfold = {
    dataDir,
    servers,
    settings,
    addGateway: (more) => run(['gateway', '--port', '0'], more),
    addWorker: (nodeId = randomUUID(), more = {}) => run(['worker', '--node-id', nodeId], more),
    async newTenant() {
      const { api_key } = await clientOf(viewfold, adminKey).json(
        'POST',
        '/admin/tenants',
        '{"name":"bench"}',
      );
      const token = await clientOf(viewfold, api_key).json(
        'POST',
        '/auth/token',
        JSON.stringify({ api_key }),
      );
      return { ...clientOf(viewfold, token.access_token), apiKey: api_key };
    },
  };
  viewfold.gateway = await viewfold.addGateway();
  return viewfold;
}

/** For setting up and checking. Load goes through `drive`, with `authorization` as its header line. */
function clientOf(viewfold, token) {
  async function json(method, path, body, headers = {}) {
    const request = { method, body, headers: { authorization: `Bearer ${token}`, ...headers } };
    const response = await fetch(viewfold.gateway.url + path, request);
    if (!response.ok) throw new Error(`${method} ${path}: ${await response.text()}`);
    return response.json();
  }
  return {
    json,
    authorization: `authorization: Bearer ${token}\r\n`,
    async createLog(name, component) {
      const { log_id: id } = await json('POST', `/logs/${name}`);
      if (component) await json('POST', `/logs/${name}/views/view`, component);
      return id;
    },
    /** Appends `eventOf(0)` and so on, in batches of 1,000. */
    async fill(log, count) {
      for (const batch of range(count / 1000)) {
        await json(
          'POST',
          `/logs/${log}/append_batch`,
          range(1000)
            .map((index) => eventOf(1000 * batch + index))
            .join('\n'),
        );
      }
    },
    query: (log, after, input) =>
      json('POST', `/logs/${log}/views/view/query?after=${after}&timeout_ms=60000`, input),
    stats: (log) => json('GET', `/logs/${log}/views/view/stats`),
  };
}
