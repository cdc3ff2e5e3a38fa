import { execFileSync, spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createLogger } from '../../../services/common/logger.ts';
import { findNatsBinary } from '../../../services/embedded/nats-binary.ts';
import { startNats } from '../../../services/embedded/nats.ts';
import { forClient } from '../../../services/gateway/http/errors.ts';
import { Channel } from '../../../services/nats/channel.ts';
import { readDirect } from '../../../services/nats/direct-read.ts';
import { connectNats } from '../../../services/nats/nats.ts';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { ok, outcome } from '../../support/http.ts';
import { ownInstallation } from '../../support/installation.ts';
import { chainOf, newLog, range, type TestLog } from '../../support/logs.ts';
import { settingsOf } from '../backup/fixtures.ts';

test('appends wait out a restart of NATS, and a view that is deployed afterwards starts', async () => {
  const installation = await ownInstallation();
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy('chain');
  await ok(log.append('a'));
  await view.answer(1);

  await installation.servers.nats.kill();
  await expect.poll(() => outcome(log.client.get('/readyz'))).toMatchObject({ status: 503 });
  const appending = log.append('b');
  await installation.servers.nats.restart();

  expect(await ok(appending)).toMatchObject({ sequence: 2 });
  expect(await view.answer(2)).toEqual(chainOf(['a', 'b']));
  expect(await (await log.deploy('counter')).answer(2)).toEqual({ count: 2 });
});

test('appends and queries to known logs go on while Postgres is down, even across a change of leader', async () => {
  const installation = await ownInstallation({ gateways: 2 });
  const tenant = await installation.newTenant({ max_storage_bytes: 1e9 });
  const { access_token: token } = await ok(tenant.post('/auth/token', { api_key: tenant.key }));
  const log = await newLog(tenant.as(token));
  const view = await log.deploy('counter');
  const writeAndRead = async () => {
    for (const gateway of installation.gateways) {
      const { sequence } = await ok(log.at(gateway).append('x', { 'idempotency-key': `${Math.random()}` }));
      expect(await view.at(gateway).answer('latest')).toEqual({ count: sequence });
    }
    await ok(tenant.post('/auth/token', { api_key: tenant.key }));
  };
  await writeAndRead();

  await installation.servers.postgres.kill();
  await installation.workers[0].kill();
  await installation.addWorker('worker-2');
  // Longer than the caches go without being read again.
  const endMs = performance.now() + 12_000;
  while (performance.now() < endMs)
    await writeAndRead().then(() => new Promise((resolve) => setTimeout(resolve, 200)));

  expect(await tenant.post('/logs/new')).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
  await ok(tenant.get('/readyz'));
  await installation.servers.postgres.restart();
  await expect.poll(() => outcome(tenant.post('/logs/new'))).toMatchObject({ status: 200 });
});

test('a trouble with NATS that nothing handles is told as passing, and only a fault of ours as internal', async () => {
  const { env } = await ownInstallation({ gateways: 0, workers: 0 });
  const logger = createLogger('silent');
  const nats = await connectNats(settingsOf(env), logger);
  const channel = new Channel(nats, logger);
  onTestFinished(() => (channel.stop(), nats.stop()));
  nats.connection.subscribe('silent');
  const troubles = [
    ['unavailable', () => nats.connection.request('silent', '', { timeout: 20 })],
    ['unavailable', () => nats.connection.request('nobody')],
    ['unavailable', () => readDirect(nats, 'MISSING', { from: 1, count: 1 })],
    ['internal', () => Promise.reject(new TypeError('a fault'))],
  ] as const;

  for (const [code, meet] of troubles) {
    channel.serve({ name: 'meet' }, meet);
    const call = channel.call(channel.id, { name: 'meet' }, { fields: null, payload: Buffer.of() }, 30_000);
    await expect(call).rejects.toMatchObject({ code });
    expect(await meet().catch((error) => forClient(error, 'request'))).toMatchObject({ code });
  }
});

async function onOwnNats(dir: string, extraConfig = '') {
  const nats = await startNats({ binary: await findNatsBinary(), dir, password: 'secret', extraConfig });
  onTestFinished(() => nats.stop());
  const installation = await ownInstallation({ env: { VIEWFOLD_NATS_URL: nats.url } });
  return { nats, tenant: await installation.newTenant() };
}

const bodyOf = (index: number) => `${index}`.padEnd(300_000, '.');
const keyed = (log: TestLog, index: number) => log.append(bodyOf(index), { 'idempotency-key': `${index}` });

/** Appends until one is refused, and returns how many were not. */
async function fill(log: TestLog): Promise<number> {
  for (const index of range(200)) {
    const answer = await keyed(log, index);
    if (answer.status === 200) continue;
    expect(answer).toMatchObject({
      status: 503,
      headers: { 'retry-after': '1' },
      json: { code: 'unavailable' },
    });
    return index - 1;
  }
  return expect.fail('the storage never filled up');
}

test("NATS's storage limit gives 503 and loses nothing, and deleting a log makes room", async () => {
  const { tenant } = await onOwnNats(scratchFolder(), 'jetstream { max_file_store: 12MB }');
  const [kept, spare] = [await newLog(tenant), await newLog(tenant)];
  await spare.deploy('tiny');
  for (const index of range(10)) await ok(keyed(spare, index));

  const stored = await fill(kept);
  expect(await kept.bodies()).toEqual(range(stored).map(bodyOf));
  await ok(tenant.delete(spare.path));
  expect(await ok(keyed(kept, stored + 1))).toMatchObject({ sequence: stored + 1 });
});

const canMount = spawnSync('unshare', ['--mount', 'true']).status === 0;

test.runIf(canMount)('a disk that is really full gives 503 and loses nothing', async () => {
  const disk = scratchFolder();
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=24m', 'tmpfs', disk]);
  onTestFinished(() => void execFileSync('umount', ['--lazy', disk]));
  writeFileSync(join(disk, 'ballast'), Buffer.alloc(12_000_000));
  const { nats, tenant } = await onOwnNats(disk);
  const log = await newLog(tenant);
  const view = await log.deploy('tiny');

  const stored = await fill(log);
  rmSync(join(disk, 'ballast'));
  await nats.restart();

  await expect.poll(() => outcome(keyed(log, stored + 1))).toMatchObject({ sequence: stored + 1 });
  expect(await log.bodies()).toEqual(range(stored + 1).map(bodyOf));
  expect((await view.query(`after=${stored + 1}&timeout_ms=60000`)).bytes.readUInt32LE()).toBe(stored + 1);
});
