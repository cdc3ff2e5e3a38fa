import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { ok, outcome, type Client } from '../../support/http.ts';
import { ownInstallation } from '../../support/installation.ts';
import { ascending, chainOf, newLog, range } from '../../support/logs.ts';
import { metricOf, sandboxPids } from '../../support/storage.ts';

const MiB = 2 ** 20;

/** Sends the start of a request, and reads nothing unless told to. */
function stall(client: Client, line: string, rest = '') {
  const socket = connect(Number(new URL(client.url).port), '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  socket.write(`${line} HTTP/1.1\r\nAuthorization: Bearer ${client.key}\r\n${rest}`);
  return socket;
}

test('a tenant over its rate gets 429 on every gateway, and others do not', async () => {
  const installation = await ownInstallation({ gateways: 2, workers: 0 });
  const [noisy, calm] = [
    await installation.newTenant({ requests_per_sec: 20 }),
    await installation.newTenant(),
  ];
  const logs = [await newLog(noisy), await newLog(calm)];
  const startedAtMs = performance.now();
  const answers = [];
  while (performance.now() - startedAtMs < 4_000) {
    answers.push(
      ...(await Promise.all(installation.gateways.map((gateway) => logs[0].at(gateway).append('x')))),
    );
    await ok(logs[1].append('x'));
  }

  const refused = answers.filter(({ status }) => status !== 200);
  const admitted = answers.length - refused.length;
  // One second's burst on each gateway, and then the rate once, not twice.
  expect(admitted).toBeLessThanOrEqual(20 * (2.5 + (performance.now() - startedAtMs) / 1000));
  expect(refused[0]).toMatchObject({
    status: 429,
    headers: { 'retry-after': '1' },
    json: { code: 'rate_limited' },
  });
  await ok(installation.admin.patch(`/admin/tenants/${noisy.id}`, { quotas: { requests_per_sec: null } }));
  expect(await logs[0].lastSequence()).toBe(admitted);
});

test('waiting queries and waiting appends are bounded for each tenant', async () => {
  const env = {
    VIEWFOLD_LIMITS_WAITING_QUERIES_PER_TENANT: 5,
    VIEWFOLD_LIMITS_QUEUED_BYTES_PER_TENANT: 14 * MiB,
  };
  const installation = await ownInstallation({ env });
  const [noisy, calm] = [
    await newLog(await installation.newTenant()),
    await newLog(await installation.newTenant()),
  ];
  const [view, calmView] = [await noisy.deploy('tiny'), await calm.deploy('tiny')];

  const queries = range(6).map(() => view.query('after=1&timeout_ms=60000'));
  expect(await outcome(Promise.race(queries))).toMatchObject({ status: 429, code: 'rate_limited' });
  expect((await calmView.query()).status).toBe(200);
  await ok(noisy.append('x'));
  expect(ascending((await Promise.all(queries)).map(({ status }) => status))).toEqual([
    200, 200, 200, 200, 200, 429,
  ]);

  await ok(calm.append('x'));
  process.kill(installation.servers.nats.pid, 'SIGSTOP');
  const appends = range(14).map(() => noisy.append(Buffer.alloc(MiB)));
  const first = await outcome(Promise.race(appends));
  const calmAppend = calm.append(Buffer.alloc(MiB));
  process.kill(installation.servers.nats.pid, 'SIGCONT');
  expect(first).toMatchObject({ status: 429, error: expect.stringContaining('Nothing was stored') });
  await ok(calmAppend);
  await Promise.all(appends);
  expect(await noisy.lastSequence()).toBe(14);
});

test('unfinished uploads are bounded for each tenant, and give their room back', async () => {
  const installation = await ownInstallation({
    workers: 0,
    env: { VIEWFOLD_LIMITS_TRANSFER_BYTES_PER_TENANT: 100 * MiB },
  });
  const [noisy, calm] = [
    await newLog(await installation.newTenant()),
    await newLog(await installation.newTenant()),
  ];
  let upload;
  const appendBesideUpload = async () => {
    // An append that comes before the upload's last bytes gets the upload refused instead.
    if (upload?.bytesRead !== 0) {
      upload = stall(noisy.client, `POST ${noisy.path}/views/v`, `Content-Length: ${100 * MiB}\r\n\r\n`);
      await new Promise((resolve) => upload.write(Buffer.alloc(100 * MiB - 1), resolve));
    }
    return outcome(noisy.append(Buffer.alloc(20_000)));
  };

  await expect.poll(appendBesideUpload, { interval: 500 }).toMatchObject({ status: 429 });
  await ok(noisy.append('small'));
  await ok(calm.append(Buffer.alloc(MiB)));
  upload.destroy();
  await expect.poll(() => outcome(noisy.append(Buffer.alloc(MiB)))).toMatchObject({ status: 200 });
});

test('a client that stalls is dropped, and one that waits for an answer is not', async () => {
  const installation = await ownInstallation({
    env: { VIEWFOLD_LIMITS_CLIENT_SILENCE_MS: 1_000, VIEWFOLD_LOG_LEVEL: 'debug' },
  });
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy('tiny');
  for (const _ of range(8)) await ok(log.append(Buffer.alloc(MiB)));
  const waiting = view.query('after=9&timeout_ms=60000');

  const inHeaders = stall(log.client, `POST ${log.path}/append`);
  const inBody = stall(log.client, `POST ${log.path}/append`, 'Content-Length: 9\r\n\r\nhalf');
  await Promise.all([inHeaders, inBody].map((socket) => once(socket.resume(), 'close')));
  const reader = stall(log.client, `GET ${log.path}/events`, 'X-Request-Id: deaf\r\n\r\n');
  await expect.poll(() => installation.gateways[0].logged().map(({ request }) => request)).toContain('deaf');
  await new Promise((resolve) => reader.resume().on('close', resolve));

  expect(reader.bytesRead).toBeLessThan(6 * 8 * MiB);
  expect(await ok(log.append('whole'))).toMatchObject({ sequence: 9 });
  expect((await waiting).status).toBe(200);
});

test("a slow view misses nothing of a 100,000-event burst, and does not hold up its tenant's others", async () => {
  const tenant = await (await ownInstallation()).newTenant();
  const [burst, quiet] = [await newLog(tenant), await newLog(tenant)];
  const [slow, other] = [await burst.deploy('chain'), await quiet.deploy('chain')];
  const batches = range(200).map((batch) => range(500).map((line) => `${batch}/${line}`.padEnd(700, '.')));
  await other.answer(0);
  for (const batch of batches) await ok(burst.batch(batch.join('\n')));

  await ok(quiet.append('x'));
  expect(await other.answer(1)).toEqual(chainOf(['x']));
  expect((await slow.stats()).leader_status).toBe('catching_up');
  await expect
    .poll(slow.stats, { timeout: 400_000, interval: 500 })
    .toMatchObject({ processed_sequence: 100_000 });
  expect(await slow.answer(100_000)).toEqual(chainOf(batches.flat()));
});

test('an idle view sleeps, and a query or an event wakes it', async () => {
  const installation = await ownInstallation({ env: { VIEWFOLD_WORKER_IDLE_SECS: 1 } });
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy('chain');
  const asleepAt = async (sequence: number) => {
    await expect
      .poll(view.stats)
      .toMatchObject({ leader_status: 'ready', memory_bytes: 0, snapshot_sequence: sequence });
    await expect.poll(() => sandboxPids(installation.workers[0])).toEqual([]);
  };
  await ok(log.append('a'));
  await asleepAt(1);
  expect(await ok(view.query())).toEqual(chainOf(['a']));
  await asleepAt(1);

  await ok(log.append('b'));
  await expect.poll(() => sandboxPids(installation.workers[0])).toHaveLength(1);
  await asleepAt(2);
  expect(await view.answer(2)).toEqual(chainOf(['a', 'b']));
});

test('a worker puts views to sleep to keep within its budget, and all still answer', async () => {
  const budget = 200 * MiB;
  const installation = await ownInstallation({
    env: { VIEWFOLD_WORKER_MEMORY_BUDGET_BYTES: budget, VIEWFOLD_MONITOR_PORT: 0 },
  });
  const log = await newLog(await installation.newTenant());
  await ok(log.append('grow 50'));
  const views = [];
  for (const index of range(5)) views.push(await log.deploy('moody', { name: `v${index}` }));

  for (const sequence of [2, 3]) {
    await ok(log.append('x'));
    expect(await Promise.all(views.map((view) => view.answer(sequence)))).toEqual(
      Array(5).fill({ count: sequence }),
    );
  }
  await expect.poll(() => metricOf(installation.workers[0], 'view_memory_bytes')).toBeLessThan(budget);
  expect(await metricOf(installation.workers[0], 'views{state="asleep"}')).toBeGreaterThanOrEqual(3);
});

test('savepoints count against the budget', async () => {
  const installation = await ownInstallation({ env: { VIEWFOLD_MONITOR_PORT: 0 } });
  const log = await newLog(await installation.newTenant());
  await ok(log.batch('grow 100\ntrap\nx'));
  const view = await log.deploy('moody', { query: '?on_error=skip' });
  expect(await view.answer(3)).toEqual({ count: 2 });
  await expect.poll(() => metricOf(installation.workers[0], 'view_memory_bytes')).toBeGreaterThan(264 * MiB);
});

test('a replay that holds the budget gives way to another tenant', async () => {
  const installation = await ownInstallation({
    env: { VIEWFOLD_WORKER_MEMORY_BUDGET_BYTES: 200 * MiB, VIEWFOLD_WORKER_IDLE_SECS: 1 },
  });
  const [noisy, calm] = [
    await newLog(await installation.newTenant()),
    await newLog(await installation.newTenant()),
  ];
  await ok(noisy.batch('grow 180\nx'));
  const [view, calmView] = [await noisy.deploy('moody'), await calm.deploy('moody')];
  await view.answer(2);
  for (const { stats } of [view, calmView]) await expect.poll(stats).toMatchObject({ memory_bytes: 0 });
  const askThePast = () => outcome(view.query('at=1&timeout_ms=60000'));
  expect(await askThePast()).toMatchObject({ status: 200 });

  // Its questions would keep the replay's instance for good.
  let answered = false;
  const asking = (async () => {
    while (!answered) await askThePast();
  })();
  const answer = await outcome(calmView.query('timeout_ms=60000'));
  answered = true;
  await asking;
  expect(answer).toMatchObject({ status: 200 });
  await expect.poll(askThePast).toMatchObject({ status: 200 });
});

test('a client that hangs up keeps its room for as long as its request holds the body', async () => {
  const env = { VIEWFOLD_LIMITS_TRANSFER_BYTES_PER_TENANT: 100 * MiB };
  const log = await newLog(await (await ownInstallation({ workers: 0, env })).newTenant());
  const deploy = stall(log.client, `POST ${log.path}/views/v`, `Content-Length: ${95 * MiB}\r\n\r\n`);
  deploy.write(Buffer.alloc(95 * MiB));
  await expect.poll(() => ok(log.client.get('/usage'))).toMatchObject({ usage: { views: 1 } });
  await once(deploy.destroy(), 'close');

  // With no worker, the deploy waits for one and then gives up.
  const batch = () => outcome(log.batch(`${'x'.repeat(999)}\n`.repeat(6_000)));
  expect(await batch()).toMatchObject({ status: 429 });
  await expect.poll(batch, { interval: 1_000 }).toMatchObject({ status: 200 });
});
