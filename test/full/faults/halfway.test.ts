/** A gateway is killed at each step of creating and deleting, and another must clear up after it. */
import { expect, test } from 'vitest';
import { sql, withJetStream } from '../../embedded/fixtures.ts';
import { newStream, streamAt } from '../../support/durable-streams.ts';
import { guest } from '../../support/guests.ts';
import { ok, outcome, type Answer, type Client } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { newLog } from '../../support/logs.ts';
import { startProxy } from '../../support/proxy.ts';
import { storageOf } from '../../support/storage.ts';

const installation = sharedInstallation({
  env: { VIEWFOLD_WORKER_SNAPSHOT_INTERVAL_SECS: 1, VIEWFOLD_RETENTION_INTERVAL_SECS: 1 },
});

const query = (text: string) => sql(installation.servers.databaseUrl, text);
const column = async (text: string) =>
  (await query(text)).map((row) => Object.values(row as object)[0]).sort();

/** Sends a request through a new gateway, which dies just before the step would reach NATS or Postgres. */
async function crashAt(step: string, client: Client, send: (client: Client) => Promise<Answer>) {
  const { natsUrl, databaseUrl } = installation.servers;
  const proxies = await Promise.all([natsUrl, databaseUrl].map(startProxy));
  const gateway = await installation.addGateway({
    VIEWFOLD_NATS_URL: proxies[0].url,
    VIEWFOLD_DATABASE_URL: proxies[1].url,
  });
  const reached = Promise.race(proxies.map((proxy) => proxy.holdFrom(...step.split(' or '))));
  const answer = send(client.at(gateway)).catch(() => undefined);
  await Promise.race([reached, answer]);
  await gateway.kill();
  expect(await answer).toBeUndefined();
}

/** A gateway whose words to NATS are held back from `step` on. */
async function gatewayHeldAt(step: string, env = {}) {
  const proxy = await startProxy(installation.servers.natsUrl);
  const gateway = await installation.addGateway({ VIEWFOLD_NATS_URL: proxy.url, ...env });
  return { gateway, reached: proxy.holdFrom(step), release: proxy.release };
}

async function expectNoOrphans() {
  // A creation is given up only when it is old.
  for (const table of ['logs', 'views', 'view_versions']) {
    await query(`update ${table} set created_at = now() - interval '61 seconds' where state = 'creating'`);
  }
  const unfinished = `select id from logs where state <> 'active' union select id from views where state <> 'active'
                      union select id from view_versions where state <> 'active'
                      union select id from tenants where deleting`;
  await expect.poll(() => query(unfinished)).toEqual([]);

  const storage = storageOf(installation);
  const versions = await column('select id from view_versions');
  const components = await column(
    `select distinct tenant_id || '.' || component_sha256 from view_versions join views on views.id = view_id`,
  );
  expect((await storage.logIds()).sort()).toEqual(await column('select id from logs'));
  expect((await storage.records()).map(({ id }) => id).sort()).toEqual(versions);
  const owners = [...versions.map((id) => `snapshot.${id}.`), ...components.map((id) => `component.${id}.`)];
  expect((await storage.objects()).filter((name) => !owners.some((owner) => name.startsWith(owner)))).toEqual(
    [],
  );
}

async function logWithSnapshot() {
  const tenant = await installation.newTenant();
  const log = await newLog(tenant, 'orders');
  const view = await log.deploy('tiny');
  await ok(log.append('old', { 'idempotency-key': 'k' }));
  await expect.poll(view.stats).toMatchObject({ snapshot_sequence: 1 });
  return { tenant, log, view };
}

test.each(['STREAM.CREATE', 'update logs set state = $3'])(
  'creating a log is undone after a crash at %s',
  async (step) => {
    const tenant = await installation.newTenant();
    await crashAt(step, tenant, (client) => client.post('/logs/orders'));

    await ok((await newLog(tenant, 'orders')).append('x'));
    await expectNoOrphans();
    expect((await ok(tenant.get('/usage'))).usage.logs).toBe(1);
  },
);

test.each(['.wasm.end _INBOX', 'update views set state = $3'])(
  'a deploy is undone after a crash at %s',
  async (step) => {
    const log = await newLog(await installation.newTenant());
    const component = await guest('tiny');
    await crashAt(step, log.client, (client) => client.post(`${log.path}/views/v`, component));

    await expectNoOrphans();
    expect((await ok(log.client.get('/usage'))).usage).toMatchObject({ views: 0, component_bytes: 0 });
  },
);

test('a replacement is undone after a crash, and holds up retention no longer', async () => {
  const tenant = await installation.newTenant();
  const log = await newLog(tenant);
  const view = await log.deploy('tiny');
  await ok(log.append('old'));
  const component = await guest('chain');
  await crashAt('.wasm.end _INBOX', tenant, (client) => client.put(view.path, component));
  await ok(log.append('new'));
  await ok(tenant.post(`${log.path}/trim`, { before: 2 }));
  const holders = async () => JSON.stringify(await ok(tenant.get(log.path)));
  await expect.poll(holders).toContain('It is being deployed.');

  await expectNoOrphans();
  await expect.poll(holders).not.toContain('It is being deployed.');
});

test('a deploy that is only slow keeps telling the janitor so', async () => {
  const log = await newLog(await installation.newTenant());
  const NODE_OPTIONS = `--import ${new URL('../../chaos/hurried-limits.js', import.meta.url).href}`;
  const { gateway, reached } = await gatewayHeldAt('.wasm.end _INBOX', { NODE_OPTIONS });
  const deploying = log.client.at(gateway).post(`${log.path}/views/v`, await guest('tiny'));
  await reached;
  const reported = () => column(`select created_at::text from views where state = 'creating'`);
  const [first] = await reported();

  await expect.poll(reported).toEqual([expect.not.stringContaining(first)]);
  await Promise.allSettled([deploying, gateway.kill()]);
  await expectNoOrphans();
});

test.each(['deletedAtMs', 'STREAM.PURGE.VF_BLOBS'])(
  'deleting a view is finished after a crash at %s',
  async (step) => {
    const { tenant, view } = await logWithSnapshot();
    await crashAt(step, tenant, (client) => client.delete(view.path));

    await expectNoOrphans();
    expect(await outcome(view.query())).toMatchObject({ status: 404, code: 'view_not_found' });
  },
);

test.each(['deletedAtMs', '.frame _INBOX or "forward"', 'STREAM.DELETE', 'delete from logs'])(
  'a log that is created again inherits nothing, after a crash at %s in its deletion',
  async (step) => {
    const { tenant, log, view } = await logWithSnapshot();
    await crashAt(step, tenant, (client) => client.delete(log.path));
    const fresh = await newLog(tenant, 'orders');

    expect(await ok(fresh.append('new', { 'idempotency-key': 'k' }))).toEqual({ success: true, sequence: 1 });
    expect(await fresh.bodies()).toEqual(['new']);
    expect(await outcome(view.query())).toMatchObject({ status: 404, code: 'view_not_found' });
    await expectNoOrphans();
  },
);

test('deleting a tenant is finished after a crash at its start', async () => {
  const { tenant, log } = await logWithSnapshot();
  await crashAt(`$KV.VF_REVOKED.${tenant.id}`, installation.admin, (admin) =>
    admin.delete(`/admin/tenants/${tenant.id}`),
  );

  await expectNoOrphans();
  expect(await storageOf(installation).logIds()).not.toContain(log.id);
  expect(await outcome(log.append('x'))).toMatchObject({ status: 401 });
});

test.each(['.frame _INBOX', 'update logs set state = $3'])(
  'a fork is undone after a crash at %s',
  async (step) => {
    const tenant = await installation.newTenant();
    const source = await newStream(tenant);
    await source.post('a');
    const from = { 'stream-forked-from': source.path };
    await crashAt(step, tenant, (client) => streamAt(client, 'fork').put('lost', from));

    const fork = streamAt(tenant, 'fork');
    expect((await fork.head()).status).toBe(404);
    expect((await fork.put('b', from)).status).toBe(201);
    expect((await fork.get()).text).toBe('ab');
    await expectNoOrphans();
  },
);

test('a stream that is created again inherits nothing, after a crash in its expiry', async () => {
  const tenant = await installation.newTenant();
  const stream = streamAt(tenant, 'brief');
  await stream.put('old', { 'stream-ttl': 5 });
  // Leaves the expiry to the gateway that will crash.
  await query('update logs set expiry_check_at = null');
  await expect.poll(async () => (await stream.head()).status).toBe(404);
  await crashAt('STREAM.DELETE', tenant, (client) => streamAt(client, 'brief').put('lost'));

  expect((await stream.put('new')).status).toBe(201);
  expect((await stream.get()).text).toBe('new');
  await expectNoOrphans();
});

test('a basin stays whole after a crash in the first step of its deletion', async () => {
  const tenant = await installation.newTenant();
  await tenant.put('/v1/basins/the-basin');
  await newLog(tenant, 'the-basin/s');
  await crashAt('starts_with(name, $2) and state in', tenant, (client) =>
    client.delete('/v1/basins/the-basin'),
  );

  await ok(tenant.post('/v1/streams/s/records', { records: [{}] }, { 's2-basin': 'the-basin' }));
  // The proxy keeps the connection open, so the basin is locked until Postgres ends the transaction.
  await expect.poll(async () => (await tenant.delete('/v1/basins/the-basin')).status).toBe(202);
  await expectNoOrphans();
  expect((await ok(tenant.get('/usage'))).usage.logs).toBe(0);
});

test('a removal that reaches NATS late spares a component that has been deployed again', async () => {
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy('tiny');
  const storage = storageOf(installation);
  const [{ spec }] = await storage.records(log.id);
  const name = `component.${spec.log.tenantId}.${spec.component}`;
  const { gateway, reached, release } = await gatewayHeldAt('"filter":"vf.blob.component.');
  const deleting = log.client.at(gateway).delete(view.path);
  await reached;
  await Promise.allSettled([deleting, gateway.kill()]);
  await log.deploy('tiny');
  await expectNoOrphans();

  await withJetStream(installation.servers.natsUrl, async ({ nc }) => {
    // The dead gateway's inbox gets the answer once the purge is done.
    const answers = nc.subscribe('_INBOX.>');
    await nc.flush();
    release();
    for await (const answer of answers) if (answer.string().includes('stream_purge_response')) break;
  });

  expect(await storage.objects(`${name}.`)).toContain(`${name}.wasm`);
});

test('a deploy whose component has gone before a worker tries it says so', async () => {
  const log = await newLog(await installation.newTenant());
  const { gateway, reached, release } = await gatewayHeldAt('memoryBytesMax');
  const deploying = log.client.at(gateway).post(`${log.path}/views/v`, await guest('tiny'));
  await reached;
  const [tenantId] = await column(`select tenant_id from views where state = 'creating'`);
  await withJetStream(installation.servers.natsUrl, ({ streams }) =>
    streams.purge('VF_BLOBS', { filter: `vf.blob.component.${tenantId}.>` }),
  );
  release();

  expect(await outcome(deploying)).toMatchObject({
    status: 503,
    error: expect.stringContaining('is missing from storage'),
  });
  await gateway.kill();
  await expectNoOrphans();
});
