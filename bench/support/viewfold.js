/** A Viewfold with its default settings, apart from `changed`: real servers, and each role a process. */
import { randomUUID } from 'node:crypto';
import { request } from 'node:http';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { migrate } from '../../dist/services/catalog/migrate.js';
import { loadSettings } from '../../dist/services/common/settings.js';
import { startEmbedded } from '../../dist/services/embedded/embedded.js';
import { eventOf, range, timed, until } from './load.js';
import { familyProcessorMs, later, scratchFolder, startNode } from './processes.js';

const main = new URL('../../dist/services/cli/main.js', import.meta.url);

export async function startViewfold(changed = {}) {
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
  for (const [name, value] of Object.entries(changed))
    env[`VIEWFOLD_${name.replace('.', '_').toUpperCase()}`] = `${value}`;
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
    addWorker: async (nodeId = randomUUID(), more = {}) =>
      (viewfold.worker = await run(['worker', '--node-id', nodeId], more)),
    /** With the first gateway and the last worker. */
    pids: () => ({
      Gateway: viewfold.gateway.pid,
      Worker: viewfold.worker.pid,
      NATS: servers.nats.pid,
      Postgres: servers.postgres.pid,
    }),
    /** How many cores those and their child processes keep busy while `work` runs. */
    async coresUsed(work) {
      const usedMs = () => familyProcessorMs(Object.values(viewfold.pids())).reduce((a, b) => a + b);
      const beforeMs = usedMs();
      const elapsedMs = await timed(work);
      return (usedMs() - beforeMs) / elapsedMs;
    },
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
    const options = { method, body, headers: { authorization: `Bearer ${token}`, ...headers } };
    const response = await fetch(viewfold.gateway.url + path, options);
    if (!response.ok) throw new Error(`${method} ${path}: ${await response.text()}`);
    return response.json();
  }
  /** Gives any status, and keeps only the start of the body, so that it takes little from the cores. */
  function send(method, path, body, headers = {}) {
    const options = { method, headers: { authorization: `Bearer ${token}`, ...headers } };
    return new Promise((resolve, reject) => {
      const sending = request(viewfold.gateway.url + path, options, (response) => {
        const answer = { status: response.statusCode, bytes: 0, text: '' };
        response.once('data', (chunk) => (answer.text = chunk.toString('utf8', 0, 500)));
        response.on('data', (chunk) => (answer.bytes += chunk.length));
        response.on('error', reject).on('end', () => resolve(answer));
      });
      sending.on('error', reject).end(body);
    });
  }
  return {
    json,
    send,
    authorization: `authorization: Bearer ${token}\r\n`,
    async createLog(name, component) {
      const { log_id: id } = await json('POST', `/logs/${name}`);
      if (component) await json('POST', `/logs/${name}/views/view`, component);
      return id;
    },
    /** Deploys `view-0` and so on. */
    deployMany: (log, count, component) =>
      pLimit(4).map(range(count), (index) => json('POST', `/logs/${log}/views/view-${index}`, component)),
    /** Gives the names of new logs with one event each. */
    createIdleLogs: (count, settings = {}) =>
      pLimit(8).map(range(count), async (index) => {
        await json('POST', `/logs/idle-${index}`, JSON.stringify(settings));
        await json('POST', `/logs/idle-${index}/append`, eventOf(0));
        return `idle-${index}`;
      }),
    /** Shows that retention is at work, by letting it drop a log's events. */
    async proveRetention(log) {
      await json('PATCH', `/logs/${log}`, '{"retention":{"max_age_secs":1}}');
      await until(async () => (await json('GET', `/logs/${log}`)).first_sequence > 1);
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
