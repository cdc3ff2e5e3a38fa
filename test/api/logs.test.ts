import { beforeAll, expect, test } from 'vitest';
import { ok, outcome, type Client } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog, range } from '../support/logs.ts';

const installation = sharedInstallation({ workers: 0 });
let tenant: Client;
beforeAll(async () => void (tenant = await installation.newTenant()));

const key = (value: string) => ({ 'idempotency-key': value });
const sequencesIn = (page) => page.events.map(({ sequence }) => sequence);

test('a log is created, described by name or id, changed and deleted', async () => {
  const created = await ok(tenant.post('/logs/orders'));
  expect(created).toEqual({ success: true, log_id: expect.any(String) });
  await ok(tenant.post(`/logs/${created.log_id}/append`, 'x'));

  const described = await ok(tenant.get('/logs/orders'));
  expect(described).toMatchObject({
    name: 'orders',
    first_sequence: 1,
    last_sequence: 1,
    closed: false,
    duplicate_window_secs: 3600,
  });
  expect(described.created_at).toBeCloseTo(Date.now() / 1000, -3);
  expect(await ok(tenant.get(`/logs/${created.log_id.toUpperCase()}`))).toEqual(described);
  expect(await outcome(tenant.post('/logs', { name: 'orders' }))).toMatchObject({
    status: 409,
    code: 'already_exists',
  });
  await ok(tenant.patch('/logs/orders', { duplicate_window_secs: 5 }));
  expect(await ok(tenant.get('/logs/orders'))).toEqual({ ...described, duplicate_window_secs: 5 });
  expect(await ok(tenant.get(`/logs/${created.log_id.toUpperCase()}`))).toMatchObject({
    duplicate_window_secs: 5,
  });
  await ok(tenant.delete('/logs/orders'));
  expect(await outcome(tenant.delete('/logs/orders'))).toMatchObject({ status: 404, code: 'log_not_found' });
});

test.each([
  'a/b',
  'a b.c',
  '>',
  '*',
  "'; drop table logs; --",
  '100%_\\',
  '日本語 🌋',
  '<b>',
  '?#',
  '__proto__',
])('the name %j is only text', async (name) => {
  await ok(tenant.post(`/logs/${encodeURIComponent(name)}`));
  await ok(tenant.post(`/logs/${encodeURIComponent(name)}/append`, name));

  const { logs } = await ok(tenant.get(`/logs?prefix=${encodeURIComponent(name)}`));
  expect(logs).toMatchObject([{ name, last_sequence: 1 }]);
});

test.each(['', '.', '..', 'a\nb', 'a\0b', 'a\u0085b', '\ud800', '123e4567-e89b-12d3-a456-426614174000'])(
  'the name %j is refused',
  async (name) => {
    expect(await outcome(tenant.post('/logs', { name }))).toMatchObject({
      status: 400,
      code: 'invalid_request',
    });
  },
);

test('lists page by name', async () => {
  const own = await installation.newTenant();
  for (const name of ['b', 'a2', 'Z', 'a1', 'a3']) await newLog(own, name);
  const page = async (query: string) => {
    const { logs, has_more } = await ok(own.get(`/logs?${query}`));
    return [...logs.map(({ name }) => name), has_more];
  };

  expect(await page('')).toEqual(['Z', 'a1', 'a2', 'a3', 'b', false]);
  expect(await page('prefix=a&limit=2')).toEqual(['a1', 'a2', true]);
  expect(await page('prefix=a&limit=1&start_after=a2')).toEqual(['a3', false]);
  expect(await outcome(own.get(`/logs?start_after=${own.id}`))).toMatchObject({ status: 400 });
  expect(await outcome(own.get('/logs?prefix=%00'))).toMatchObject({ status: 400 });
});

test('reading is bounded by from, until, limit and max_bytes, wherever the frames end', async () => {
  const log = await newLog(tenant);
  for (const size of [1, 7, 1, 1, 10]) await ok(log.batch('abcd\n'.repeat(size)));
  const read = (query: string) => ok(tenant.get(`${log.path}/events?${query}`));

  for (const from of range(20))
    expect(sequencesIn(await read(`from=${from}`))).toEqual(range(21 - from, from));
  expect(sequencesIn(await read('from=0&until=2'))).toEqual([1, 2]);
  expect(await read('from=3&limit=2')).toMatchObject({
    events: [{}, {}],
    next_sequence: 5,
    last_sequence: 20,
  });
  expect(sequencesIn(await read('from=8&max_bytes=12'))).toEqual([8, 9, 10]);
  expect(sequencesIn(await read('from=8&max_bytes=1'))).toEqual([8]);
  expect(await read('from=21')).toEqual({ events: [], next_sequence: 21, last_sequence: 20 });
  const timestamps = (await log.events()).map(({ timestamp }) => timestamp);
  expect(timestamps).toEqual(timestamps.toSorted());
  expect(timestamps[0]).toBeCloseTo(Date.now(), -6);
  for (const sequence of [0, 21])
    expect((await tenant.get(`${log.path}/events/${sequence}`)).status).toBe(404);
  for (const bad of ['/one', '?from=-1', '?from=1.5', '?from=1&from=2', '?limit=0']) {
    expect((await tenant.get(`${log.path}/events${bad}`)).status, bad).toBe(400);
  }
});

test("an event's type, traceparent and ce- headers are stored with it", async () => {
  const log = await newLog(tenant);
  const subject = Buffer.from('Zürich').toString('latin1');
  await ok(log.append('a', { 'event-type': 'order.paid', traceparent: '00-ab-cd-01', cookie: 'private' }));
  await ok(log.batch('b\nc', { 'ce-type': 'order.sent', 'ce-subject': subject }));

  const cloud = { type: 'order.sent', headers: { 'ce-type': 'order.sent', 'ce-subject': 'Zürich' } };
  expect((await log.events()).map(({ type, headers }) => ({ type, headers }))).toEqual([
    { type: 'order.paid', headers: { traceparent: '00-ab-cd-01' } },
    cloud,
    cloud,
  ]);
});

test.each([
  ...['', 'one', '-1', '1.0', '1e3', '0x1', '9007199254740992', ['0', '0']].map((value) => ({
    'expected-sequence': value,
  })),
  ...['', 'a b', 'a..b', 'a.*', '>'].map((value) => ({ 'event-type': value })),
  key(''),
])('the header %j is refused', async (headers) => {
  const log = await newLog(tenant);
  expect(await outcome(log.append('x', headers))).toMatchObject({ status: 400, code: 'invalid_request' });
  expect(await log.lastSequence()).toBe(0);
});

test('in a batch, event i has the key {key}:{i}', async () => {
  const log = await newLog(tenant);
  await ok(log.append('single', key('k:1')));

  expect(await ok(log.batch('a\nb\nc', key('k')))).toEqual({ success: true, sequences: [2, 1, 3] });
  expect(await ok(log.batch('a\nb\nc', key('k')))).toEqual({
    success: true,
    sequences: [2, 1, 3],
    duplicate: true,
  });
  expect(await ok(log.batch('a\nb\nc\nd', key('k')))).toEqual({ success: true, sequences: [2, 1, 3, 4] });
  expect(await ok(log.append('again', key('k:3')))).toMatchObject({ sequence: 4, duplicate: true });
  expect(await ok(log.append('new', key('k')))).toEqual({ success: true, sequence: 5 });
  expect(await log.bodies()).toEqual(['single', 'a', 'c', 'd', 'new']);
});

test('a refused append does not use up its key', async () => {
  const log = await newLog(tenant);
  expect((await log.append('x', { ...key('k'), 'expected-sequence': 5 })).status).toBe(409);
  expect(await ok(log.append('x', key('k')))).toEqual({ success: true, sequence: 1 });
});

test('a key is remembered for the whole window, and then forgotten, even if the window grows', async () => {
  const writer = await installation.addGateway();
  const log = await newLog(tenant.at(writer), undefined, { duplicate_window_secs: 2 });
  await expect.poll(async () => (await ok(log.append('x', key('k')))).sequence).toBe(2);

  await ok(log.client.patch(log.path, { duplicate_window_secs: null }));
  await writer.kill();

  expect(await ok(log.at(tenant).append('x', key('k')))).toMatchObject({ sequence: 2, duplicate: true });
  const [first, second] = await log.at(tenant).events();
  expect(second.timestamp - first.timestamp).toBeGreaterThanOrEqual(2_000);
});
