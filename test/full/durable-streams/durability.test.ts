/** What a stream knows of its writers outlasts its gateways, its events and its servers. */
import { expect, test } from 'vitest';
import { scratchFile, succeed } from '../../backup/fixtures.ts';
import { sql, withJetStream } from '../../embedded/fixtures.ts';
import { newStream, producer } from '../../support/durable-streams.ts';
import { ok } from '../../support/http.ts';
import { ownInstallation, sharedInstallation } from '../../support/installation.ts';
import { startProxy } from '../../support/proxy.ts';

const installation = sharedInstallation({ workers: 0, env: { VIEWFOLD_RETENTION_INTERVAL_SECS: '1' } });

test.each([
  ['before it has read the append', undefined],
  ['with its frame on the way to storage', 'vf.log.'],
  ['when it has stored the append and not yet said so', '"outcomes"'],
])("a producer's last append is stored once if the writer is paused %s", async (_when, step) => {
  const proxy = await startProxy(installation.servers.natsUrl);
  const writer = await installation.addGateway({ VIEWFOLD_NATS_URL: proxy.url });
  const stream = await newStream(await installation.newTenant());
  await stream.at(writer).post('a', producer(0));
  expect((await stream.post('a', producer(0))).status).toBe(204);
  expect((await stream.post('z', producer(5))).headers['producer-expected-seq']).toBe('1');

  if (!step) writer.pause();
  const paused = step && proxy.holdFrom(step).then(writer.pause);
  const last = { ...producer(1), 'stream-closed': 'true' };
  const headers = { 'stream-next-offset': '0000000000000002', 'stream-closed': 'true', 'producer-seq': '1' };
  expect(await stream.post('b', last)).toMatchObject({ status: 200, headers });
  await paused;
  proxy.release();
  writer.resume();

  expect(await stream.at(writer).post('b', last)).toMatchObject({ status: 204, headers });
  expect(await stream.log.bodies()).toEqual(['a', 'b']);
  await writer.kill();
});

test('producers, Stream-Seq, lifetimes and forks outlast a purge, a backup and a restore', async () => {
  const tenant = await installation.newTenant();
  const source = await newStream(tenant, { 'stream-ttl': 86_400 });
  await source.post('inherited');
  const stream = await newStream(tenant, { 'stream-forked-from': source.path });
  await source.delete();
  await stream.post('a', { ...producer(0, 3), 'stream-seq': 'm' });
  await stream.log.append('b');
  const { log_id: id } = await ok(tenant.post(`${stream.log.path}/trim`, { before: 3 }));
  const firstFrame = () =>
    withJetStream(
      installation.servers.natsUrl,
      async ({ streams }) => (await streams.info(`VF_LOG_${id}`)).state.first_seq,
    );
  // The copy, its lifetime and the producer's append have a frame each.
  await expect.poll(firstFrame).toBeGreaterThan(3);

  const file = scratchFile();
  await succeed(['backup', file], installation.env);
  const restored = await ownInstallation({ workers: 0 });
  await succeed(['restore', file], restored.env);
  const moved = stream.at(restored.gateways[0]!);

  expect((await moved.post('a', producer(0, 3))).status).toBe(204);
  expect((await moved.post('x', producer(0, 2))).status).toBe(403);
  expect((await moved.post('x', { 'stream-seq': 'm' })).status).toBe(409);
  expect((await moved.post('c', { ...producer(1, 3), 'stream-seq': 'n' })).status).toBe(200);
  expect((await moved.get()).text).toBe('bc');
  expect((await moved.head()).headers).toMatchObject({ 'stream-ttl': '86400', 'content-type': 'text/plain' });
  expect((await source.at(restored.gateways[0]!).head()).status).toBe(410);
});

test('a backup leaves out a stream that has expired before the catalog has heard of it', async () => {
  const own = await ownInstallation({ workers: 0 });
  const tenant = await own.newTenant();
  const [kept, brief] = [await newStream(tenant), await newStream(tenant, { 'stream-ttl': 5 })];
  await kept.post('kept');
  await sql(own.servers.databaseUrl, 'update logs set expiry_check_at = null');
  await expect.poll(async () => (await brief.head()).status).toBe(404);
  await own.gateways[0]!.kill();

  const file = scratchFile();
  await succeed(['backup', file], own.env);

  const restored = await ownInstallation({ workers: 0 });
  await succeed(['restore', file], restored.env);
  expect((await kept.at(restored.gateways[0]!).get()).text).toBe('kept');
  expect((await brief.at(restored.gateways[0]!).put()).status).toBe(201);
});
