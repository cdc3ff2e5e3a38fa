import { expect, test } from 'vitest';
import { ok, outcome } from '../../support/http.ts';
import { ownInstallation, sharedInstallation } from '../../support/installation.ts';
import { chainOf, newLog, range, type TestLog } from '../../support/logs.ts';
import { storageOf } from '../../support/storage.ts';

const env = { VIEWFOLD_RETENTION_INTERVAL_SECS: 1, VIEWFOLD_WORKER_IDLE_SECS: 1 };
const installation = sharedInstallation({ env });
const freshLog = async (settings = {}) => newLog(await installation.newTenant(), 'log', settings);
const about = (log: TestLog) => () => ok(log.client.get(log.path));
const trim = (log: TestLog, before: number) => ok(log.client.post(`${log.path}/trim`, { before }));
const storedBytes = (log: TestLog) => async () => (await about(log)()).bytes;

/** Each in a frame of its own, and large enough to tell in the log's bytes. */
async function fill(log: TestLog, count: number, first = 1) {
  const bodies = range(count, first).map((index) => `${index}`.padEnd(10_000, '.'));
  for (const body of bodies) await ok(log.append(body));
  return bodies;
}

test.each([
  [{ max_events: 3 }, 8],
  [{ max_bytes: 40_000 }, 7],
  [{ max_bytes: 39_999, max_events: 5 }, 8],
])('retention of %j keeps the events from %i on, and frees the rest', async (retention, first) => {
  const log = await freshLog();
  await fill(log, 10);
  await ok(log.client.patch(log.path, { retention }));

  await expect.poll(about(log)).toMatchObject({ first_sequence: first, last_sequence: 10, retention });
  await expect.poll(storedBytes(log)).toBeLessThan((12 - first) * 10_000);
  expect((await ok(log.client.get(`${log.path}/events`))).events.map(({ sequence }) => sequence)).toEqual(
    range(11 - first, first),
  );
});

test('retention cuts inside a batch', async () => {
  const log = await freshLog({ retention: { max_bytes: 5 } });
  await ok(log.batch('aaa\nbb\ncc\nd'));
  await expect.poll(about(log)).toMatchObject({ first_sequence: 2 });
});

test('after a trim and a restart, a key still gets its first sequence, and an emptied log goes on', async () => {
  const own = await ownInstallation({ workers: 0, env });
  const tenant = await own.newTenant();
  const [keyed, expiring] = [
    await newLog(tenant),
    await newLog(tenant, 'e', { retention: { max_age_secs: 1 } }),
  ];
  await fill(keyed, 2);
  await ok(tenant.put(`${keyed.path}/consumers/c`, { from: 2 }));
  await ok(keyed.append('paid', { 'idempotency-key': 'k' }));
  await trim(keyed, 4);
  await fill(expiring, 3);
  await expect.poll(about(expiring)).toMatchObject({ first_sequence: 4, last_sequence: 3 });
  await expect.poll(storedBytes(expiring)).toBeLessThan(10_000);

  await own.gateways[0].kill();
  await own.servers.nats.restart();
  const gateway = await own.addGateway();
  expect(await ok(keyed.at(gateway).append('paid', { 'idempotency-key': 'k' }))).toMatchObject({
    sequence: 3,
    duplicate: true,
  });
  expect(await keyed.at(gateway).lastSequence()).toBe(3);
  expect(await ok(expiring.at(gateway).append('next'))).toMatchObject({ sequence: 4 });
  expect(await ok(tenant.at(gateway).get(`${keyed.path}/consumers/c`))).toMatchObject({
    confirmed_sequence: 1,
  });

  await ok(tenant.at(gateway).patch(keyed.path, { duplicate_window_secs: 1 }));
  await expect.poll(storedBytes(keyed.at(gateway))).toBeLessThan(10_000);
});

test('a view recovers on a log that retention has cut, also with all but one snapshot damaged', async () => {
  const own = await ownInstallation({ env });
  const log = await newLog(await own.newTenant(), 'log', { retention: { max_events: 2 } });
  const view = await log.deploy('chain');
  const bodies = await fill(log, 10);
  await expect.poll(storedBytes(log)).toBeLessThan(30_000);
  await expect.poll(view.stats).toMatchObject({ memory_bytes: 0, snapshot_sequence: 10 });

  await own.workers[0].kill();
  const storage = storageOf(own);
  const [{ snapshots, anchors }] = await storage.records(log.id);
  for (const { blob } of [...snapshots, anchors[0]]) await storage.publish(`vf.blob.${blob}.0`, 'damaged');
  await own.addWorker('second');

  expect(await view.answer(10)).toEqual(chainOf(bodies));
  expect(await ok(view.query('at=8&timeout_ms=60000'))).toEqual(chainOf(bodies.slice(0, 8)));
  for (const asking of [
    view.query('at=7'),
    view.query('at_time=0'),
    view.control('rebuild'),
    view.control('audit'),
  ]) {
    expect(await outcome(asking)).toMatchObject({ status: 410, code: 'history_trimmed' });
  }
  expect(await view.answer(10)).toEqual(chainOf(bodies));
});

test('the state that stands in for purged events is one that no query has touched', async () => {
  const log = await freshLog();
  const view = await log.deploy('careless');
  await fill(log, 4);
  expect(await view.answer(4, 'secret')).toEqual({ total: 5 });
  await fill(log, 1);
  await expect.poll(view.stats).toMatchObject({ snapshot_sequence: 5 });
  await fill(log, 1);
  await trim(log, 7);

  await expect.poll(storedBytes(log)).toBeLessThan(10_000);
  const [{ anchors }] = await storageOf(installation).records(log.id);
  const stored = await Promise.all(anchors.map(({ blob }) => storageOf(installation).read(`${blob}.0`)));
  expect(stored).toEqual([expect.stringContaining('"count":6'), expect.stringContaining('"count":6')]);
});

test('a view whose snapshot leaves something out holds retention back', async () => {
  const log = await freshLog();
  const view = await log.deploy('careless');
  await ok(log.append('forgetful'));
  await fill(log, 3);
  await view.answer(4);
  await trim(log, 5);

  const holder = { view: 'careless', sequence: 0, reason: expect.stringContaining('leaves something out') };
  await expect.poll(about(log)).toMatchObject({ retention_held_by: [holder] });
  expect(await ok(view.control('audit'))).toMatchObject({ cause: 'snapshot_incomplete' });
});

test('a view that has failed holds retention back by name, and still gets what is trimmed', async () => {
  const log = await freshLog();
  const view = await log.deploy('moody');
  await fill(log, 3);
  await ok(log.append('trap'));
  await fill(log, 3);
  await trim(log, 8);

  const holder = { view: 'moody', version: 1, sequence: 3, reason: expect.stringContaining('told to trap') };
  await expect.poll(about(log)).toMatchObject({ retention_held_by: [holder] });
  await expect.poll(storedBytes(log)).toBeLessThan(40_000);
  await ok(view.control('skip', { sequence: 4 }));
  expect(await view.answer(7)).toEqual({ count: 6 });
  await expect.poll(about(log)).toMatchObject({ retention_held_by: [] });
  await expect.poll(storedBytes(log)).toBeLessThan(10_000);
});

test('on a trimmed log a view starts at the trim point if told to, or from the state of the old one', async () => {
  const log = await freshLog();
  const old = await log.deploy('chain', { name: 'old' });
  const bodies = await fill(log, 4);
  await old.answer(4);
  await trim(log, 3);

  expect(await outcome(old.replace('chain'))).toMatchObject({ status: 410, first_sequence: 3 });
  const late = await log.deploy('chain', { name: 'late', query: '?from=earliest' });
  expect(await late.answer(4)).toEqual(chainOf(bodies.slice(2)));
  await ok(old.replace('chain', 'state=restore'));
  await expect.poll(old.stats).toMatchObject({ version: 2, previous_version: 1 });

  bodies.push(...(await fill(log, 3, 5)));
  await trim(log, 8);
  await expect.poll(storedBytes(log)).toBeLessThan(10_000);
  await expect.poll(old.stats).toMatchObject({ previous_version: null });
  expect([await old.answer(7), await late.answer(7)]).toEqual([chainOf(bodies), chainOf(bodies.slice(2))]);
});

test("the operator's default applies unless a log sets its own, and the ceiling always", async () => {
  const own = await ownInstallation({
    workers: 0,
    env: { ...env, VIEWFOLD_RETENTION_MAX_EVENTS: 2, VIEWFOLD_RETENTION_CEILING_MAX_BYTES: 1_000 },
  });
  const tenant = await own.newTenant();
  const [plain, lifted] = [
    await newLog(tenant),
    await newLog(tenant, 'l', { retention: { max_events: null } }),
  ];
  for (const log of [plain, lifted]) await ok(log.batch('a\nb\nc'));

  await expect.poll(about(plain)).toMatchObject({ first_sequence: 2 });
  expect(await about(lifted)()).toMatchObject({
    first_sequence: 1,
    retention: { max_events: null, max_bytes: 1_000 },
  });
  for (const max_bytes of [1_001, null]) {
    expect(await outcome(tenant.patch(plain.path, { retention: { max_bytes } }))).toMatchObject({
      status: 400,
      error: expect.stringContaining('1000 at most'),
    });
  }
  expect((await tenant.patch(plain.path, { retention: { max_byte: 1 } })).json.error).toContain(
    'no field "retention.max_byte"',
  );
});
