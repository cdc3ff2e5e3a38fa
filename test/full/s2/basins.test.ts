import { AppendInput, AppendRecord } from '@s2-dev/streamstore';
import { expect, test } from 'vitest';
import { ok, outcome } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { logAt, newLog, range } from '../../support/logs.ts';
import { startProxy } from '../../support/proxy.ts';
import { inputOf, newStream, noRetries, s2At } from '../../support/s2.ts';

const installation = sharedInstallation({ env: { VIEWFOLD_RETENTION_INTERVAL_SECS: 1 } });
const basin = 'the-basin';

async function newAccount(config = {}) {
  const tenant = await installation.newTenant();
  const s2 = s2At(tenant, noRetries);
  await s2.basins.create({ basin, config });
  return { tenant, s2, streams: s2.basin(basin).streams };
}

test("a stream takes its basin's defaults, and a change leaves the rest as it is", async () => {
  const defaults = { retentionPolicy: { ageSecs: 600 }, timestamping: { mode: 'arrival' } };
  const { tenant, s2, streams } = await newAccount({ defaultStreamConfig: defaults });
  const [stream, path] = ['s', `/logs/${basin}%2Fs`];
  await streams.create({ stream, config: { timestamping: { uncapped: true } } });
  expect(await streams.getConfig({ stream })).toMatchObject({
    retentionPolicy: { ageSecs: 600 },
    timestamping: { mode: 'arrival', uncapped: true },
  });
  await ok(tenant.patch(path, { retention: { max_age_secs: 5, max_events: 7 } }));

  expect(await streams.reconfigure({ stream, retentionPolicy: { infinite: {} } })).toMatchObject({
    retentionPolicy: { infinite: {} },
    timestamping: { mode: 'arrival', uncapped: true },
  });
  expect((await ok(tenant.get(path))).retention).toMatchObject({ max_age_secs: null, max_events: 7 });
  expect(await streams.reconfigure({ stream, retentionPolicy: null })).toMatchObject(defaults);
  expect(await s2.basins.reconfigure({ basin, createStreamOnRead: true })).toMatchObject({
    createStreamOnRead: true,
    defaultStreamConfig: defaults,
  });
});

test('ensuring tells what it did, and only a retry creates a thing twice', async () => {
  const { tenant, s2, streams } = await newAccount();
  const results = [];
  for (const storageClass of ['standard', 'standard', 'express'] as const) {
    results.push((await streams.ensure({ stream: 's', config: { storageClass } })).result);
    results.push(
      (await s2.basins.ensure({ basin: 'ensured-basin', config: { defaultStreamConfig: { storageClass } } }))
        .result,
    );
  }
  expect(results).toEqual(['created', 'created', 'noop', 'noop', 'updated', 'updated']);

  for (const [path, body] of Object.entries({
    basins: { basin: 'retried-basin' },
    streams: { stream: 'r' },
  })) {
    const create = async (token?: string) =>
      (await tenant.post(`/v1/${path}`, body, { 's2-basin': basin, 's2-request-token': token })).status;
    expect([await create('a'), await create('a'), await create('b'), await create()]).toEqual([
      201, 201, 409, 409,
    ]);
  }
});

test('lists go page by page, and hold the logs of their basin alone', async () => {
  const { tenant, s2, streams } = await newAccount();
  const shapedLikeAnId = '00000000-0000-0000-0000-000000000000';
  await s2.basins.create({ basin: shapedLikeAnId });
  for (const stream of ['a/1', 'a/2', 'b']) await streams.create({ stream });
  for (const name of [`${basin}/native`, `${basin}-2/x`]) await newLog(tenant, name);
  const names = async (items: AsyncIterable<{ name: string }>) => {
    const found = [];
    for await (const { name } of items) found.push(name);
    return found;
  };

  expect(await names(streams.listAll({ limit: 1 }))).toEqual(['a/1', 'a/2', 'b', 'native']);
  expect(await names(streams.listAll({ prefix: 'a/' }))).toEqual(['a/1', 'a/2']);
  expect(await names(s2.basins.listAll({ limit: 1 }))).toEqual([shapedLikeAnId, basin]);
});

test('deleting a basin takes its streams and no other log, and its name starts afresh', async () => {
  const { tenant, s2, streams } = await newAccount();
  const neighbour = await newLog(tenant, `${basin}-2/x`);
  const stream = s2.basin(basin).stream('s');
  for (const name of ['s', 'gone']) await streams.create({ stream: name });
  await stream.append(inputOf(['old']));
  await streams.delete({ stream: 'gone' });
  await expect(streams.getConfig({ stream: 'gone' })).rejects.toMatchObject({ code: 'stream_not_found' });

  await s2.basins.delete({ basin });

  await expect(stream.append(inputOf(['late']))).rejects.toMatchObject({
    code: expect.stringMatching(/^basin_/),
  });
  expect((await ok(tenant.get('/logs'))).logs).toMatchObject([{ name: neighbour.name }]);
  await expect.poll(async () => (await s2.basins.list()).basins).toEqual([]);
  await s2.basins.create({ basin });
  await streams.create({ stream: 's' });
  expect((await stream.append(inputOf(['new']))).start.seqNum).toBe(0);
});

test('a stream that is being created does not outlive its basin', async () => {
  const { tenant, s2 } = await newAccount();
  const proxy = await startProxy(installation.servers.databaseUrl);
  const slow = await installation.addGateway({ VIEWFOLD_DATABASE_URL: proxy.url });
  const held = proxy.holdFrom('insert into logs');
  const creating = tenant.at(slow).post('/v1/streams', { stream: 'late' }, { 's2-basin': basin });
  await held;

  await s2.basins.delete({ basin });
  proxy.release();

  expect(await outcome(creating)).toMatchObject({ status: 409, code: 'basin_deletion_pending' });
  expect((await ok(tenant.get('/logs'))).logs).toEqual([]);
  await slow.kill();
});

test("a basin creates streams on first use, though never for a reader's key", async () => {
  const { tenant, s2, streams } = await newAccount({ createStreamOnAppend: true, createStreamOnRead: true });
  const reader = tenant.as((await ok(tenant.post('/keys', { name: 'r', role: 'reader' }))).api_key);
  const headers = { 's2-basin': basin, 's2-stream-config': '{"storage_class":"standard"}' };

  await Promise.all(range(3).map(() => ok(tenant.post('/v1/streams/a/records', { records: [{}] }, headers))));
  await s2.basin(basin).stream('r').checkTail();

  expect((await reader.get('/v1/streams/x/records/tail', headers)).status).toBe(404);
  expect((await streams.list()).streams).toMatchObject([{ name: 'a' }, { name: 'r' }]);
  expect(await streams.getConfig({ stream: 'a' })).toMatchObject({ storageClass: 'standard' });
});

test('an empty stream is deleted if it asks for that, unless it has a view', async () => {
  const { tenant, s2, streams } = await newAccount();
  const names = ['full', 'opted-out', 'trimmed', 'unused', 'viewed'];
  for (const stream of names) await streams.create({ stream });
  await logAt(tenant, `${basin}/viewed`).deploy('tiny');
  await s2
    .basin(basin)
    .stream('full')
    .append(inputOf(['kept']));
  await s2
    .basin(basin)
    .stream('trimmed')
    .append(AppendInput.create([AppendRecord.trim(1)]));

  for (const stream of names.toReversed()) {
    const minAgeSecs = stream === 'opted-out' ? 0 : stream === 'unused' ? 4 : 1;
    await streams.reconfigure({ stream, deleteOnEmpty: { minAgeSecs } });
  }

  await expect
    .poll(async () => (await streams.list()).streams.map(({ name }) => name))
    .toEqual(['full', 'opted-out', 'viewed']);
});

test('a tenant has 1,000 basins at most', async () => {
  const { tenant } = await newAccount();
  const create = (index: number) => tenant.post('/v1/basins', { basin: `numbered-${index}` });
  for (const index of range(998)) await create(index);

  expect((await Promise.all([999, 1_000].map(create))).map(({ status }) => status).sort()).toEqual([
    201, 403,
  ]);
});

test("what is not offered is refused in S2's format", async () => {
  const tenant = await installation.newTenant();
  const { s2, basin, post, log } = await newStream(tenant);
  const refused = {
    status: 501,
    code: 'not_implemented',
    message: expect.stringContaining('does not offer'),
  };

  for (const ask of [
    () => s2.accessTokens.list(),
    () => s2.accessTokens.issue({ id: 'x', scope: {} }),
    () => s2.accessTokens.revoke({ id: 'x' }),
    () => s2.locations.list(),
    () => s2.metrics.basin({ basin, set: 'storage' }),
    () => s2.basins.create({ basin: 'elsewhere', location: 'aws:us-east-1' }),
    () => s2.basins.reconfigure({ basin, streamCipher: 'aegis-256' }),
  ])
    await expect(ask()).rejects.toMatchObject(refused);
  expect(await outcome(post({ records: [{}] }, { 's2-encryption-key': 'AAAA' }))).toMatchObject(refused);
  expect(await log.lastSequence()).toBe(0);
});
