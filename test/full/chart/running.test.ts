/** Starts what the chart renders as processes on loopback, with only addresses and paths swapped. */
import { connect } from '@nats-io/transport-node';
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { cachedNats, findNatsBinary } from '../../../services/embedded/nats-binary.ts';
import { fallbackRelease, natsRelease } from '../../../services/embedded/nats-fetch.ts';
import { freePort } from '../../../services/embedded/ports.ts';
import { startPostgres } from '../../../services/embedded/postgres.ts';
import { scratchFolder, sql } from '../../embedded/fixtures.ts';
import { launch, mainFile } from '../../support/command.ts';
import { Client, ok, outcome } from '../../support/http.ts';
import { ownInstallation } from '../../support/installation.ts';
import { chainOf, newLog } from '../../support/logs.ts';
import { configurations, existingSecrets } from './configurations.ts';
import { render, type Release } from './helm.ts';

function run(...args: Parameters<typeof launch>) {
  const running = launch(...args);
  onTestFinished(async () => void (await running.kill()));
  return running;
}

const statusOf = (port: number, path: string) =>
  new Client(`http://127.0.0.1:${port}`).get(path).then(
    ({ status }) => status,
    () => 'no answer',
  );

/** Waits for each of a container's probes in turn, and fails with the output of a process that exits. */
async function expectProbes(container, ports: Record<string, number>, { exited }: ReturnType<typeof run>) {
  for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe]) {
    const passing = expect
      .poll(() => statusOf(ports[httpGet.port]!, httpGet.path), { timeout: 120_000 })
      .toBe(200);
    await Promise.race([passing, exited.then(({ stderr }) => expect.fail(stderr))]);
  }
}

async function startNats(release: Release, folder: string, binary?: string) {
  const container = release.container('nats');
  const { replicas, serviceName } = release.find('StatefulSet', 'nats').spec;
  const servers: Record<string, number>[] = [];
  const addresses = new Map<string, string>();
  for (let ordinal = 0; ordinal < replicas; ordinal++) {
    const ports = {};
    for (const { name, containerPort } of container.ports) {
      ports[name] = await freePort();
      const host = `viewfold-nats-${ordinal}.${serviceName}.events.svc.cluster.local`;
      addresses.set(`${host}:${containerPort}`, `127.0.0.1:${ports[name]}`);
    }
    servers.push(ports);
  }

  const processes: ReturnType<typeof run>[] = [];
  /** Starts a pod, in place of the one that runs. */
  async function start(ordinal: number, program = binary) {
    const ports = servers[ordinal]!;
    const command = [program ?? (await findNatsBinary())];
    await processes[ordinal]?.stop();
    let config: string = release.find('ConfigMap', 'nats').data['nats.conf'];
    for (const { name, containerPort } of container.ports)
      config = config.replace(`0.0.0.0:${containerPort}`, `127.0.0.1:${ports[name]}`);
    const file = join(folder, `nats-${ordinal}.conf`);
    writeFileSync(file, config.replace('"/data"', JSON.stringify(join(folder, `nats-${ordinal}`))));
    const args = container.args.map((arg) => arg.replace('/etc/nats-config/nats.conf', file));
    const env = swapped(release.env('nats', ordinal, existingSecrets), addresses);
    await expectProbes(container, ports, (processes[ordinal] = run(args, { command, env })));
  }
  await Promise.all(servers.map((_, ordinal) => start(ordinal)));
  return { servers, addresses, start };
}

/** A gateway and a worker that reach NATS as the release's do. */
function installationOn(release: Release, addresses: Map<string, string>) {
  const variables = Object.entries(swapped(release.env('worker'), addresses));
  return ownInstallation({ env: Object.fromEntries(variables.filter(([name]) => name.includes('_NATS_'))) });
}

/** A name that has no address here is an error, so that nothing is looked up or reached off this machine. */
function swapped(env: Record<string, string>, addresses: Map<string, string>) {
  const swap = (address: string) => addresses.get(address) ?? expect.fail(`Nothing serves ${address}.`);
  return Object.fromEntries(
    Object.entries(env).map(([name, value]) => [
      name,
      value.replace('0.0.0.0', '127.0.0.1').replace(/(?<=@|\/\/)[\w.-]+:\d+(?=[,/']|$)/g, swap),
    ]),
  );
}

test.each([
  ['three servers with generated passwords', configurations.default, 3, 18 * 2 ** 30],
  ['three servers with awkward passwords', configurations.ownSecrets, 3, 18 * 2 ** 30],
  ['one server in the global account', { nats: { replicas: 1, globalAccount: true } }, 1, 18 * 2 ** 30],
  ['one server', configurations.small, 1, 512 * 2 ** 20],
])('the rendered NATS starts as %s', async (_what, values, count, storeBytes) => {
  const release = await render(values);
  const { servers } = await startNats(release, scratchFolder());
  const env = release.env('worker', 0, existingSecrets);

  expect(servers).toHaveLength(count);
  for (const { client, monitor } of servers) {
    expect(await ok(new Client(`http://127.0.0.1:${monitor}`).get('/varz'))).toMatchObject({
      max_payload: 16 * 2 ** 20,
    });
    expect(await ok(new Client(`http://127.0.0.1:${monitor}`).get('/jsz'))).toMatchObject({
      config: { sync_always: true, max_storage: storeBytes },
    });
    const address = { servers: `127.0.0.1:${client}` };
    await expect(connect(address)).rejects.toThrow(/authorization/i);
    await (
      await connect({ ...address, user: env.VIEWFOLD_NATS_USER, pass: env.VIEWFOLD_NATS_PASSWORD })
    ).close();
  }
});

test('the default release migrates, passes its probes and answers a query', async () => {
  const release = await render();
  const folder = scratchFolder();
  const { servers, addresses } = await startNats(release, folder);

  const { POSTGRES_USER, POSTGRES_DB, POSTGRES_PASSWORD } = release.env('postgres');
  const postgres = await startPostgres({ dir: join(folder, 'postgres'), password: POSTGRES_PASSWORD! });
  onTestFinished(() => postgres.stop());
  expect(new URL(postgres.url).username).toBe(POSTGRES_USER);
  await sql(postgres.url, `create database ${POSTGRES_DB}`);
  const { metadata, spec } = release.find('Service', 'postgres');
  addresses.set(
    `${metadata.name}.events.svc.cluster.local:${spec.ports[0].port}`,
    `127.0.0.1:${postgres.port}`,
  );
  const envOf = (component: string) => swapped(release.env(component), addresses);

  // The job starts before Postgres does, as it may in a cluster.
  await postgres.kill();
  const bin = join(folder, 'bin');
  mkdirSync(bin);
  symlinkSync(mainFile, join(bin, 'viewfold'));
  const job = run([], {
    command: release.container('migration').command,
    env: { ...envOf('migration'), PATH: bin + delimiter + process.env.PATH },
  });
  await expect.poll(() => job.output.stderr).toContain('Cannot connect to Postgres');
  await postgres.restart();
  expect(await job.exited).toMatchObject({ code: 0, stdout: expect.stringContaining('up to date') });

  const port = await freePort();
  const roles = await Promise.all(
    ['gateway', 'worker'].map(async (role) => {
      const monitor = await freePort();
      const env = { ...envOf(role), VIEWFOLD_PORT: port, VIEWFOLD_MONITOR_PORT: monitor };
      const running = run(release.container(role).args, { env });
      await expectProbes(release.container(role), { monitor }, running);
      return running;
    }),
  );

  const admin = new Client(`http://127.0.0.1:${port}`, envOf('gateway').VIEWFOLD_ADMIN_KEY);
  const log = await newLog(admin.as((await ok(admin.post('/admin/tenants', { name: 'test' }))).api_key));
  await ok(log.append('hello'));
  expect(await (await log.deploy('chain')).answer(1)).toMatchObject(chainOf(['hello']));
  expect((await admin.get('/metrics')).status).toBe(404);

  const storage = await ok(
    new Client(`http://127.0.0.1:${servers[0]!.monitor}`).get('/jsz?streams=1&config=1'),
  );
  const streams = storage.account_details.flatMap((account) => account.stream_detail ?? []);
  expect(new Set(streams.map(({ config }) => config.num_replicas))).toEqual(new Set([3]));
  for (const running of roles) expect(await running.stop()).toMatchObject({ code: 0 });
});

test.each(['its own', 'the global'])(
  'three full servers refuse appends in %s account, and go on with reads and deletes',
  async (account) => {
    const release = await render({ nats: { maxFileStore: '64Mi', globalAccount: account === 'the global' } });
    const { servers, addresses } = await startNats(release, scratchFolder());
    const installation = await installationOn(release, addresses);
    const [hog, other] = [
      await newLog(await installation.newTenant()),
      await newLog(await installation.newTenant()),
    ];
    await ok(other.append('before'));
    const view = await other.deploy('tiny');
    const body = Buffer.alloc(512 * 1024, 'x');

    let refusal;
    for (let sent = 0; sent < 200 && !refusal?.storage_full; sent++)
      refusal = await outcome(hog.append(body));
    expect(refusal).toMatchObject({ status: 503, error: expect.stringContaining('Storage is full') });
    expect(await hog.lastSequence()).toBeGreaterThan(80);
    for (const { monitor } of servers) {
      const { storage, config } = await ok(new Client(`http://127.0.0.1:${monitor}`).get('/jsz'));
      expect(storage).toBeLessThan(config.max_storage);
    }

    expect(await other.bodies()).toEqual(['before']);
    expect((await view.query('after=latest&timeout_ms=60000')).bytes.readUInt32LE()).toBe(1);
    await ok(hog.client.delete(hog.path));
    await expect.poll(() => outcome(other.append(body))).toMatchObject({ sequence: 2 });
  },
);

test.runIf(existsSync(cachedNats(fallbackRelease)))(
  'three servers of 2.14 are upgraded one by one, and keep their data',
  async () => {
    const release = await render({ nats: { globalAccount: true } });
    const { servers, addresses, start } = await startNats(
      release,
      scratchFolder(),
      cachedNats(fallbackRelease),
    );
    const log = await newLog(await (await installationOn(release, addresses)).newTenant());
    const view = await log.deploy('tiny');
    await ok(log.append('before'));

    for (const [ordinal, { monitor }] of servers.entries()) {
      await start(ordinal, cachedNats(natsRelease));
      expect(await ok(new Client(`http://127.0.0.1:${monitor}`).get('/varz'))).toMatchObject({
        version: natsRelease,
      });
      const append = () => outcome(log.append(`${ordinal}`, { 'idempotency-key': ordinal }));
      await expect.poll(append).toMatchObject({ sequence: ordinal + 2 });
    }
    expect(await log.bodies()).toEqual(['before', '0', '1', '2']);
    await expect.poll(async () => (await view.query('after=4')).bytes.readUInt32LE()).toBe(4);
  },
);
