/** A stream is a log, with all that holds for one. */
import { expect, test } from 'vitest';
import { newStream, producer, streamAt } from '../../support/durable-streams.ts';
import { ok, outcome } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { newLog, range } from '../../support/logs.ts';
import { storageOf } from '../../support/storage.ts';

const installation = sharedInstallation({ gateways: 2, env: { VIEWFOLD_LONG_POLL_MS: '60000' } });
const json = { 'content-type': 'application/json' };
const MiB = 2 ** 20;

test("schemas hold, but not against a producer's repeat", async () => {
  const tenant = await installation.newTenant();
  const stream = await newStream(tenant, json);
  const typed = { 'event-type': 'count' };
  await stream.post('"early"', { ...typed, ...producer(0) });
  await ok(tenant.post(`${stream.log.path}/schemas/count`, { type: 'number' }));

  expect((await stream.post('"early"', { ...typed, ...producer(0) })).status).toBe(204);
  for (const headers of [typed, { ...typed, ...producer(1) }])
    expect(await outcome(stream.post('[1,"two"]', headers))).toMatchObject({ status: 422, index: 1 });
  expect((await stream.post('[1,2]', { ...typed, ...producer(1) })).status).toBe(200);
  expect((await stream.get()).json).toEqual(['early', 1, 2]);
});

test('the fence holds for appends and for closing', async () => {
  const tenant = await installation.newTenant();
  const stream = await newStream(tenant);
  await ok(tenant.post(`${stream.log.path}/fence`, { token: 'new' }));

  expect(await outcome(stream.post('a'))).toMatchObject({ status: 409, code: 'fenced' });
  expect(await outcome(stream.post('', { 'stream-closed': 'true' }))).toMatchObject({ code: 'fenced' });
  expect((await stream.post('b', { 'fencing-token': 'new' })).status).toBe(204);
  expect(await stream.log.bodies()).toEqual(['b']);
});

test('a header that could have no effect is refused', async () => {
  const tenant = await installation.newTenant();
  for (const headers of [producer(0), { 'stream-seq': 'a' }])
    expect((await streamAt(tenant).put('a', headers)).status).toBe(400);

  const stream = await newStream(tenant, { 'stream-ttl': 600 });
  for (const headers of [{ 'stream-ttl': 601 }, { 'stream-expires-at': '2100-01-01T00:00:00Z' }])
    expect((await stream.post('a', headers)).status).toBe(400);
  expect((await stream.post('b', { 'stream-ttl': 600 })).status).toBe(204);
  expect(await stream.log.bodies()).toEqual(['b']);
});

test('quotas hold, and a refused PUT leaves no stream', async () => {
  const tenant = await installation.newTenant({ max_logs: 2, max_storage_bytes: 1_000 });
  const [stream, other] = [await newStream(tenant), streamAt(tenant)];
  const refused = { status: 429, code: 'quota_exceeded' };
  await stream.post('x'.repeat(2_000), producer(0));

  expect(await outcome(stream.post('x'))).toMatchObject(refused);
  expect((await stream.post('x', producer(0))).status).toBe(204);
  expect(await outcome(other.put('x'))).toMatchObject(refused);
  expect(await outcome(other.put('', { 'stream-forked-from': stream.path }))).toMatchObject(refused);
  expect((await other.put()).status).toBe(201);
  expect(await outcome(streamAt(tenant).put())).toMatchObject(refused);
});

test("a key's prefix holds for the stream and for a fork's source, and tenants stay apart", async () => {
  const tenant = await installation.newTenant();
  const outside = await newStream(tenant, {}, 'outside');
  await newStream(tenant, { 'stream-forked-from': outside.path }, 'heir');
  const limited = tenant.as((await ok(tenant.post('/keys', { name: 'k', log_prefix: 'in/' }))).api_key);
  const stranger = await installation.newTenant();
  const statuses = async (client) => {
    const stream = streamAt(client, 'outside');
    const fork = () => streamAt(client, 'in/fork').put('', { 'stream-forked-from': outside.path });
    const answers = [stream.get(), stream.head(), stream.post('x'), stream.delete(), fork()];
    return (await Promise.all(answers)).map(({ status }) => status);
  };

  expect(await statuses(limited)).toEqual([403, 403, 403, 403, 403]);
  expect((await streamAt(limited, 'other').put()).status).toBe(403);
  expect((await streamAt(limited, 'in/own').put()).status).toBe(201);
  expect(await statuses(stranger)).toEqual([404, 404, 404, 404, 404]);
  await outside.delete();
  expect(await statuses(stranger)).toEqual([404, 404, 404, 404, 404]);
  expect(await statuses(tenant)).toEqual([410, 410, 410, 410, 409]);
});

test('each limit takes its value and refuses one more', async () => {
  const tenant = await installation.newTenant();
  const [bytes, messages] = [await newStream(tenant), await newStream(tenant, json)];
  const attempts = (more: number) => [
    bytes.post(Buffer.alloc(10 * MiB + more, 'a')),
    bytes.post('a', { 'stream-seq': 'a'.repeat(256 + more) }),
    bytes.post('a', producer(0, 0, 'a'.repeat(256 + more))),
    messages.post(`["${'a'.repeat(MiB - 2 + more)}"]`),
    messages.post(range(100_000 + more)),
    streamAt(tenant).put('', { 'content-type': `text/${'a'.repeat(251 + more)}` }),
    streamAt(tenant).put('', { 'stream-ttl': 2 ** 31 - 1 + more }),
  ];
  const statuses = async (more: number) => (await Promise.all(attempts(more))).map(({ status }) => status);

  expect(await statuses(1)).toEqual([413, 413, 413, 413, 413, 413, 400]);
  expect(await statuses(0)).toEqual([204, 204, 200, 204, 204, 201, 201]);
});

test('a large append is cut between characters, and only pages before the end may be cached', async () => {
  const stream = await newStream(await installation.newTenant());
  const text = '€'.repeat(MiB / 2);
  await stream.post(text);
  const first = await stream.get();
  const second = await stream.get(`?offset=${first.headers['stream-next-offset']}`);

  expect(first.text + second.text === text).toBe(true);
  expect(
    [first, second].map(({ headers }) => [headers['cache-control'], headers['stream-up-to-date']]),
  ).toEqual([
    ['private, max-age=60', undefined],
    ['private, no-cache', 'true'],
  ]);
});

test('what the native routes store and trim is read here', async () => {
  const tenant = await installation.newTenant();
  const stream = await newStream(tenant, json);
  await stream.log.batch('1\n2\n3,4');
  await ok(tenant.post(`${stream.log.path}/trim`, { before: 2 }));
  await (await newLog(tenant, 'native')).append('bytes');

  expect((await stream.get()).json).toEqual([2, '3,4']);
  expect(await outcome(stream.get('?offset=0000000000000000'))).toMatchObject({
    status: 410,
    first_sequence: 2,
  });
  expect((await stream.get('?offset=0000000000000004')).status).toBe(400);
  expect((await streamAt(tenant, 'native').get()).text).toBe('bytes');
});

test('server-sent text keeps its leading spaces', async () => {
  const stream = await newStream(await installation.newTenant());
  await stream.post(' a\n b');

  expect((await stream.get('?offset=-1&live=sse')).text).toContain('event: data\ndata:  a\ndata:  b\n\n');
});

test('of the same PUT at two gateways, one creates the stream and its first event', async () => {
  const stream = streamAt(await installation.newTenant());
  const answers = await Promise.all(installation.gateways.map((gateway) => stream.at(gateway).put('first')));

  expect(answers.map(({ status }) => status).sort()).toEqual([200, 201]);
  expect(await stream.log.bodies()).toEqual(['first']);
});

test('a stream that nobody asks for expires with its view and its storage', async () => {
  const tenant = await installation.newTenant();
  const stream = await newStream(tenant, { 'stream-ttl': 4 });
  const { log_id: id } = await ok(tenant.get(stream.log.path));
  const reading = setInterval(() => void stream.get(), 200);
  await (await stream.log.deploy('tiny')).answer(0).finally(() => clearInterval(reading));

  await expect.poll(() => storageOf(installation).logIds()).not.toContain(id);
  await expect.poll(async () => (await ok(tenant.get('/usage'))).usage).toMatchObject({ logs: 0, views: 0 });
  expect((await stream.log.append('late')).status).toBe(404);
});

test('a live reader keeps a stream alive for longer than its TTL', async () => {
  const tenant = await installation.newTenant();
  const stream = await newStream(tenant, { 'stream-ttl': 4 });
  const following = await fetch(`${tenant.url}${stream.path}?offset=now&live=sse`, {
    headers: { authorization: `Bearer ${tenant.key}` },
  });
  const unread = await newStream(tenant, { 'stream-ttl': 6 });
  await expect.poll(async () => (await unread.head()).status).toBe(404);

  expect((await stream.post('last', { 'stream-closed': 'true' })).status).toBe(204);
  expect(await following.text()).toContain('data:last');
});
