/** Each limit at its value, and one past it. */
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { guest } from '../support/guests.ts';
import { ok, outcome, type Answer, type Client } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog, range, type TestLog, type TestView } from '../support/logs.ts';

const MiB = 1024 * 1024;
const installation = sharedInstallation({ gateways: 2 });
let tenant: Client;
let log: TestLog;
let view: TestView;

beforeAll(async () => {
  tenant = await installation.newTenant();
  log = await newLog(tenant);
  view = await (await newLog(tenant)).deploy('moody');
});

const x = (length: number) => 'x'.repeat(length);
const lines = (bytes: number) => `${x(MiB - 1)}\n`.repeat(10) + x(bytes - 10 * MiB);
const json = (events: unknown[]) => log.batch(events, {}, '?format=json');
const gzip = { 'content-encoding': 'gzip' };

/** A custom section brings a component to any size. */
async function componentOf(bytes: number) {
  const tiny = await guest('tiny');
  const padded = Buffer.concat([tiny], bytes);
  const size = bytes - tiny.length - 5;
  padded.set([0, ...[0, 7, 14].map((shift) => ((size >> shift) & 127) | 128), size >> 21], tiny.length);
  return padded;
}

const cases: [what: string, limit: number, status: number, attempt: (size: number) => Promise<Answer>][] = [
  ['an event', MiB, 413, (size) => log.append(x(size))],
  ['a chunked event', MiB, 413, (size) => log.append(x(size), { 'transfer-encoding': 'chunked' })],
  ['a gzipped event', MiB, 413, (size) => log.append(gzipSync(x(size)), gzip)],
  ['an event that gzip makes larger', MiB, 413, (size) => log.append(gzipSync(x(size), { level: 0 }), gzip)],
  ['an event in a batch', MiB, 413, (size) => log.batch(`a\n${x(size)}`)],
  ['an event in a JSON batch', MiB, 413, (size) => json([{ body: 'a' }, { body: x(size) }])],
  ["a batch's bytes", 10 * MiB, 413, (size) => log.batch(lines(size))],
  ["a gzipped batch's bytes", 10 * MiB, 413, (size) => log.batch(gzipSync(lines(size)), gzip)],
  [
    "a batch's events",
    100_000,
    413,
    (size) => log.batch('a\n'.repeat(size), { 'idempotency-key': `${size}` }),
  ],
  ["a JSON batch's events", 100_000, 413, (size) => json(Array(size).fill({ body: '' }))],
  ['a fencing token', 256, 413, (size) => log.append('a', { 'fencing-token': x(size) })],
  ['a delimiter', 64, 413, (size) => log.batch('a', {}, `?delimiter=${x(size)}`)],
  ['an idempotency key', 256, 413, (size) => log.append('a', { 'idempotency-key': x(size) })],
  ["an event's type", 16_384, 413, (size) => log.append('a', { 'event-type': x(size) })],
  [
    'its type with headers',
    16_384,
    413,
    (size) => log.append('a', { 'event-type': 't', 'ce-a': x(size - 5) }),
  ],
  [
    'the same in a JSON batch',
    16_384,
    413,
    (size) => json([{ body: '', type: 'é', headers: { a: x(size - 3) } }]),
  ],
  [
    'a component',
    100 * MiB,
    413,
    async (size) => tenant.post(`${(await newLog(tenant)).path}/views/v`, await componentOf(size)),
  ],
  ["a query's input", MiB, 413, (size) => view.query('', x(size))],
  ["a query's output", 16 * MiB, 422, (size) => view.query('', `bytes ${size}`)],
  ['a JSON body', 65_536, 413, (size) => tenant.post('/logs', `{"name":"${size}"}`.padEnd(size))],
  ["a log's name", 512, 400, (size) => tenant.post(`/logs/${'%C3%A9'.repeat(255)}${x(size - 510)}`)],
  [
    "a view's name",
    128,
    400,
    async (size) => tenant.post(`${(await newLog(tenant)).path}/views/${x(size)}`, await guest('tiny')),
  ],
  ['timeout_ms', 60_000, 400, (size) => view.query(`timeout_ms=${size}`)],
  ["a list's limit", 1_000, 400, (size) => tenant.get(`/logs?limit=${size}`)],
  ["a read's limit", 10_000, 400, (size) => tenant.get(`${log.path}/events?limit=${size}&max_bytes=1`)],
  ["a read's max_bytes", 16 * MiB, 400, (size) => tenant.get(`${log.path}/events?limit=1&max_bytes=${size}`)],
  ['a dedup window', 30 * 86_400, 400, (size) => tenant.patch(log.path, { duplicate_window_secs: size })],
];

test.each(cases)('%s may be %i', async (_what, limit, status, attempt) => {
  await ok(attempt(limit));
  const before = await log.lastSequence();

  expect(await outcome(attempt(limit + 1))).toMatchObject({
    status,
    error: expect.stringContaining(`${limit}`),
  });
  expect(await log.lastSequence()).toBe(before);
});

test('the largest batch with the longest key and headers gets through, also when it is forwarded', async () => {
  const big = await newLog(tenant);
  const batch = `${x(103)}\n`.repeat(99_999).padEnd(10 * MiB, 'y');
  for (const [index, gateway] of installation.gateways.entries()) {
    const headers = { 'idempotency-key': `${index}`.repeat(256), 'event-type': x(16_384) };
    const { sequences } = await ok(big.at(gateway).batch(batch, headers));
    expect(sequences).toEqual(range(100_000, index * 100_000 + 1));
  }
  expect((await tenant.get(`${big.path}/events/200000`)).text).toBe(batch.slice(104 * 99_999));
});

test.each([
  ['max_logs', 3, (client: Client, index: number) => client.post(`/logs/log-${index}`)],
  [
    'max_views',
    3,
    async (client: Client, index: number) => client.post(`/logs/first/views/v${index}`, await guest('tiny')),
  ],
  ['max_keys', 3, (client: Client) => client.post('/keys', { name: 'k' })],
])('%s holds, also in a race', async (quota, limit, create) => {
  const limited = await installation.newTenant({ [quota]: limit });
  await newLog(limited, 'first');
  const answers = await Promise.all(
    range(6).map((index) => create(limited.at(installation.gateways[index % 2]), index)),
  );

  expect((await ok(limited.get('/usage'))).usage[quota.slice(4)]).toBe(limit);
  const refusals = answers.filter(({ status }) => status !== 200);
  expect(refusals).toHaveLength(quota === 'max_views' ? 3 : 4);
  for (const { status, json, headers } of refusals) {
    expect([status, json.code, json.limit, headers['retry-after']]).toEqual([
      429,
      'quota_exceeded',
      limit,
      '60',
    ]);
  }
});

test('max_storage_bytes stops appends and deploys, but not retries, reads or making room', async () => {
  const limited = await installation.newTenant({ max_storage_bytes: 10_000 });
  const [full, spare] = [await newLog(limited), await newLog(limited)];
  expect((await full.append(x(20_000), { 'expected-sequence': 9 })).status).toBe(409);
  await ok(full.append(x(9_000), { 'idempotency-key': 'k' }));
  await ok(full.append(x(1_000)));

  const error = expect.stringMatching(/trim logs.*dedup window/);
  const refusal = { status: 429, code: 'quota_exceeded', limit: 10_000, error };
  expect(await outcome(spare.append('x'))).toMatchObject(refusal);
  expect(await outcome(limited.post(`${spare.path}/views/v`, await guest('tiny')))).toMatchObject(refusal);
  expect(await ok(full.append('again', { 'idempotency-key': 'k' }))).toMatchObject({
    sequence: 1,
    duplicate: true,
  });
  expect(await full.bodies()).toHaveLength(2);
  await ok(limited.delete(full.path));
  expect(await ok(spare.append('x'))).toMatchObject({ sequence: 1 });
});

test('a full dedup window refuses new keys and forgets none', async () => {
  const small = (await newLog(tenant)).at(
    await installation.addGateway({ VIEWFOLD_LIMITS_DEDUP_KEYS_PER_LOG: 3 }),
  );
  const append = (key: number) => outcome(small.append('x', { 'idempotency-key': `key ${key}` }));
  for (const key of range(3)) expect(await append(key)).toMatchObject({ sequence: key });

  expect(await append(4)).toMatchObject({ status: 429, code: 'rate_limited' });
  expect(await append(1)).toMatchObject({ sequence: 1, duplicate: true });
  expect(await ok(small.append('without a key'))).toMatchObject({ sequence: 4 });
});

test('JSON that is costly to parse is refused unparsed, and a page that JSON blows up ends early', async () => {
  const costly = log.batch(`[[${'{},'.repeat(3_000_000)}{}]]`, {}, '?format=json');
  expect(await outcome(costly)).toMatchObject({ status: 413, error: expect.stringContaining('JSON values') });

  const zeros = await newLog(tenant);
  for (const _ of range(8)) await ok(zeros.append(Buffer.alloc(MiB)));
  const { json: page, bytes } = await tenant.get(`${zeros.path}/events`);
  expect(bytes.length).toBeLessThan(32 * MiB);
  expect(page.next_sequence).toBe(page.events.length + 1);
});

test('a key that uses up the rate can still be revoked', async () => {
  const limited = await installation.newTenant({ requests_per_sec: 2 });
  const { api_key, api_key_id } = await ok(limited.post('/keys', { name: 'leaked' }));
  await expect
    .poll(() => outcome(limited.as(api_key).get('/usage')), { interval: 1 })
    .toMatchObject({ status: 429 });

  await ok(limited.delete(`/keys/${api_key_id}`));
});
