import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AppendInput, AppendRecord } from '@s2-dev/streamstore';
import { expect, onTestFinished, test } from 'vitest';
import { findNatsBinary } from '../../../services/embedded/nats-binary.ts';
import { startNats } from '../../../services/embedded/nats.ts';
import { scratchFolder, withJetStream } from '../../embedded/fixtures.ts';
import { ok, outcome } from '../../support/http.ts';
import { ownInstallation, type Installation } from '../../support/installation.ts';
import { newLog, range } from '../../support/logs.ts';
import { newStream } from '../../support/s2.ts';

const MiB = 2 ** 20;
const largeBatch = (letter: string) =>
  range(8)
    .map(() => letter.repeat(MiB))
    .join('\n');

function expectNoCut({ dataDir }: Installation) {
  const log = readFileSync(join(dataDir!, 'nats/server.log'), 'utf8');
  expect(log).toContain('Server is ready');
  expect(log).not.toMatch(/slow consumer/i);
}

/** Stops a process for a moment, so that all that is sent to it meanwhile has to wait in NATS. */
async function whileStopped<T>(pid: number, work: () => Promise<T>): Promise<T> {
  process.kill(pid, 'SIGSTOP');
  return work().finally(() => process.kill(pid, 'SIGCONT'));
}

test('a large batch reaches 70 views on one worker without a cut', async () => {
  const installation = await ownInstallation();
  const log = await newLog(await installation.newTenant());
  const views = [];
  for (const index of range(70)) views.push(await log.deploy('tiny', { name: `view-${index}` }));
  for (const view of views) await ok(view.query('timeout_ms=60000'));

  await whileStopped(installation.workers[0].pid, () => ok(log.batch(largeBatch('a'))));

  for (const view of views)
    expect((await view.query('after=8&timeout_ms=60000')).bytes.readUInt32LE()).toBe(8);
  expectNoCut(installation);
});

test('large batches on many logs at once cut only the connection for live frames', async () => {
  const installation = await ownInstallation();
  const tenant = await installation.newTenant();
  const followed = [];
  for (const _ of range(12)) {
    const log = await newLog(tenant);
    followed.push({ log, view: await log.deploy('tiny') });
  }
  for (const { view } of followed) await ok(view.query('timeout_ms=60000'));

  await whileStopped(installation.workers[0].pid, async () => {
    for (const { log } of followed) await ok(log.batch(largeBatch('a')));
  });

  for (const { view } of followed)
    expect((await view.query('after=8&timeout_ms=60000')).bytes.readUInt32LE()).toBe(8);
  const cut = () =>
    installation.workers[0].logged().filter(({ msg }) => msg.startsWith('lost the connection'));
  await expect.poll(cut).toMatchObject([{ name: 'viewfold-live' }]);
});

test('twelve tenants read large batches at once without a cut', async () => {
  const installation = await ownInstallation({ workers: 0 });
  const letters = [...'abcdefghijkl'];
  const logs = [];
  for (const letter of letters) {
    logs.push(await newLog(await installation.newTenant()));
    await ok(logs.at(-1).batch(largeBatch(letter)));
  }

  const reads = logs.flatMap((log) => range(3).map(() => ok(log.client.get(`${log.path}/events?limit=1`))));

  const firsts = (await Promise.all(reads)).map(({ events: [{ body }] }) => `${body[0]} ${body.length}`);
  expect(firsts).toEqual(letters.flatMap((letter) => range(3).map(() => `${letter} ${MiB}`)));
  expectNoCut(installation);
});

test('large batches that another gateway forwards are all stored once, without a cut', async () => {
  const installation = await ownInstallation({ gateways: 2, workers: 0 });
  const logs = [];
  for (const _ of range(12)) logs.push(await newLog(await installation.newTenant()));
  await Promise.all(logs.map((log) => ok(log.append('first'))));

  await Promise.all(logs.map((log) => ok(log.at(installation.gateways[1]).batch(largeBatch('a')))));

  expect(await Promise.all(logs.map((log) => log.lastSequence()))).toEqual(logs.map(() => 9));
  expectNoCut(installation);
});

test('a sweep of probes touches only the last stretch of a log, and probes still do not pile up', async () => {
  const installation = await ownInstallation();
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy('tiny');
  const probes = () =>
    withJetStream(installation.servers.natsUrl, async ({ streams }) => {
      const { subjects } = (await streams.info(`VF_LOG_${log.id}`, { subjects_filter: '>' })).state;
      return Object.entries(subjects).flatMap(([subject, count]) => (subject.includes('probe') ? count : []));
    });
  const probe = async (times: number) => {
    for (const _ of range(times)) await ok(view.query('after=latest&timeout_ms=60000'));
  };

  await probe(3);
  const [before] = await probes();
  await ok(log.batch(largeBatch('a')));
  await probe(200);

  // The probes from before the batch are still there, so no rollup has read across it.
  const [early, late, ...more] = await probes();
  expect({ early, more }).toEqual({ early: before, more: [] });
  expect(late).toBeLessThanOrEqual(64);
});

async function onNatsWith(limits: string, settings = {}) {
  const extraConfig = `accounts { limited { jetstream { ${limits} }, users: [{ user: limited, password: secret }] } }`;
  const binary = await findNatsBinary();
  const nats = await startNats({ binary, dir: scratchFolder(), password: 'other', extraConfig });
  onTestFinished(() => nats.stop());
  const env = {
    VIEWFOLD_NATS_URL: nats.url,
    VIEWFOLD_NATS_USER: 'limited',
    VIEWFOLD_NATS_PASSWORD: 'secret',
  };
  const installation = await ownInstallation({ env: { ...env, ...settings } });
  return { installation, tenant: await installation.newTenant() };
}

test("a log over the account's limit of streams gets NATS's reason, and one fits after a deletion", async () => {
  // Four are the installation's own.
  const { tenant } = await onNatsWith('max_streams: 6');
  const [first] = [await newLog(tenant), await newLog(tenant)];

  const refusal = await tenant.post('/logs/third');

  expect(refusal.status).toBe(503);
  expect(refusal.text).toContain('NATS refuses this: maximum number of streams reached');
  await ok(tenant.delete(first.path));
  await ok(tenant.post('/logs/third'));
});

test.each([
  ['max_file: 8MB', {}],
  ['max_file: -1', { VIEWFOLD_NATS_MAX_BYTES: 8 * MiB }],
])(
  'a full store (%s) refuses appends, while failover, reads and trims go on and make room',
  async (limit, env) => {
    const { installation, tenant } = await onNatsWith(limit, env);
    const log = await newLog(tenant);
    const view = await log.deploy('tiny');
    let refusal;
    // Ever smaller appends, which would take the last byte.
    for (const bytes of [200_000, 10_000, 500, 1]) {
      while ((refusal = await log.append('.'.repeat(bytes))).status === 200);
    }
    expect(refusal.status).toBe(503);
    expect(refusal.text).toContain('Storage is full');
    const last = await log.lastSequence();

    await installation.workers[0].kill();
    await installation.addWorker('worker-2');
    expect((await view.query('after=latest&timeout_ms=60000')).bytes.readUInt32LE()).toBe(last);
    await ok(tenant.get('/readyz'));
    await ok(tenant.delete(view.path));
    await ok(tenant.post(`${log.path}/trim`, { before: last }));
    await expect.poll(() => outcome(log.append('.'.repeat(200_000)))).toMatchObject({ sequence: last + 1 });
  },
);

test('a full store answers repeats, takes only trim records that trim, and makes no new log', async () => {
  const { tenant } = await onNatsWith('max_file: 8MB');
  const { stream, log } = await newStream(tenant);
  await ok(log.append('first', { 'idempotency-key': 'k' }));
  for (const bytes of [200_000, 10_000, 500, 1]) while ((await log.append('.'.repeat(bytes))).status === 200);
  const trim = (seqNum: number) =>
    stream.append(AppendInput.create([AppendRecord.trim(seqNum)])).then(
      () => 'stored',
      ({ status }) => status,
    );
  const full = { status: 503, error: expect.stringMatching(/^Storage is full.*Nothing was stored/) };

  expect(await ok(log.append('first', { 'idempotency-key': 'k' }))).toMatchObject({
    sequence: 1,
    duplicate: true,
  });
  expect(await outcome(log.append('second', { 'idempotency-key': 'new' }))).toMatchObject(full);
  expect(await outcome(tenant.post('/logs/another'))).toMatchObject(full);
  expect([await trim(0), await trim(1), await trim(1)]).toEqual([503, 'stored', 503]);
});

test('a gateway is not ready while JetStream takes no writes, though NATS is connected', async () => {
  const installation = await ownInstallation({ workers: 0 });
  const readiness = async () => (await installation.admin.get('/readyz')).text;
  const setSubjects = (subject: string) =>
    withJetStream(installation.servers.natsUrl, ({ streams }) =>
      streams.update('KV_VF_REVOKED', { subjects: [subject] }),
    );

  await setSubjects('elsewhere.>');
  await expect.poll(readiness).toContain('JetStream takes no writes');
  await setSubjects('$KV.VF_REVOKED.>');
  await expect.poll(readiness).toContain('"ok"');
});
