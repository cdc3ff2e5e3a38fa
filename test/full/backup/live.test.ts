import { Kvm } from '@nats-io/kv';
import { expect, onTestFinished, test } from 'vitest';
import { FileReader } from '../../../services/backup/file-reader.ts';
import { jsonOf } from '../../../services/backup/format.ts';
import { Blobs } from '../../../services/nats/blobs.ts';
import { createLogger } from '../../../services/common/logger.ts';
import { connectNats } from '../../../services/nats/nats.ts';
import { decodeFrameStart } from '../../../services/log/frame.ts';
import type { ViewRecord } from '../../../services/views/record.ts';
import { scratchFile, succeed } from '../../backup/fixtures.ts';
import { refusal, sql } from '../../embedded/fixtures.ts';
import { ok } from '../../support/http.ts';
import { ownInstallation, sharedInstallation, type Installation } from '../../support/installation.ts';
import { logAt, newLog, range, viewAt } from '../../support/logs.ts';
import { backUpWhile, countOf, quickSnapshots, settingsOf } from './fixtures.ts';

const source = sharedInstallation({ env: quickSnapshots });

async function natsOf({ env }: Installation) {
  const nats = await connectNats(settingsOf(env), createLogger('silent'));
  onTestFinished(() => nats.stop());
  return nats;
}

async function restored(file: string, workers = 1) {
  const target = await ownInstallation({ gateways: 0, workers: 0 });
  await succeed(['restore', file], target.env);
  await Promise.all([target.addGateway(), workers && target.addWorker('worker')]);
  return target;
}

/** The owner records of one log, and its frames' kinds and first sequences. */
async function partOf(path: string, logId: string) {
  const file = await FileReader.open(path);
  const part = { frames: [] as [string, number][], records: [] as ViewRecord[] };
  let ours = false;
  for await (const entry of file.entries()) {
    if (entry.kind === 'log') ours = entry.name === logId;
    if (ours && entry.kind === 'frame')
      part.frames.push([entry.name, decodeFrameStart(entry.data).startSequence]);
    if (ours && entry.kind === 'value') part.records.push(jsonOf(entry));
  }
  await file.stop();
  return part;
}

test('a backup under load holds all that was acknowledged before it, and its views agree', async () => {
  const tenant = await source.newTenant();
  const log = await newLog(tenant);
  const view = await log.deploy('tiny');
  const acknowledged = new Map<string, number>();
  let loading = true;
  const load = range(8).map(async (client) => {
    for (let count = 0; loading; count++) {
      const body = `${client}/${count}`;
      acknowledged.set(body, (await ok(log.append(body, { 'idempotency-key': body }))).sequence);
      if (client === 0) await countOf(view, 'latest');
      if (client === 1) await ok(tenant.delete((await newLog(tenant)).path));
    }
  });
  await expect.poll(async () => (await view.stats()).snapshot_sequence).toBeGreaterThan(100);
  const before = [...acknowledged];
  const file = scratchFile();
  await succeed(['backup', file], source.env).finally(() => (loading = false));
  await Promise.all(load);

  const client = tenant.at((await restored(file)).admin);
  const copy = logAt(client, log.name);
  const events = await copy.events();
  expect(before.filter(([body, sequence]) => events[sequence - 1]?.body !== body)).toEqual([]);
  expect(events).toEqual((await log.events()).slice(0, events.length));
  expect(await countOf(viewAt(client, view.path), events.length)).toBe(events.length);
  const { body, sequence } = events.at(-1);
  expect(await ok(copy.append(body, { 'idempotency-key': body }))).toMatchObject({ sequence });
  for (const { name } of (await ok(client.get('/logs'))).logs) await ok(logAt(client, name).append('works'));
});

test('what is deleted or created meanwhile is absent, and kinds without a rule of their own are kept', async () => {
  const [tenant, leaving] = [await source.newTenant(), await source.newTenant()];
  const [kept, dropped] = [await newLog(tenant, 'kept'), await newLog(tenant, 'dropped')];
  const [copied, uncopied] = [await newLog(leaving), await newLog(leaving)];
  const view = await kept.deploy('tiny');
  for (const log of [kept, dropped, copied, uncopied]) await ok(log.append('event'));
  const nats = await natsOf(source);
  const large = Buffer.alloc(2 ** 21 + 1, 7);
  await (await Blobs.open(nats)).put('later.kind', large);
  await (await new Kvm(nats.connection).create('VF_LATER')).put('a.b', '1');

  const { file } = await backUpWhile(source.env, async (kind, name) => {
    if (kind === 'bucket' && name === 'VF_VIEWS') {
      await ok(tenant.delete(view.path));
      await newLog(tenant, 'late');
    }
    if (kind === 'log' && name === dropped.id) await ok(tenant.delete(dropped.path));
    if (kind === 'log' && name === uncopied.id) {
      await ok(source.admin.delete(`/admin/tenants/${leaving.id}`));
      const left = `select from logs where tenant_id = '${leaving.id}'`;
      await expect.poll(() => sql(source.servers.databaseUrl, left)).toEqual([]);
    }
  });

  const target = await restored(file, 0);
  const client = tenant.at(target.admin);
  expect((await ok(client.get('/logs'))).logs).toMatchObject([{ name: 'kept' }]);
  expect((await ok(client.get(`${kept.path}/views`))).views).toEqual([]);
  expect(await logAt(client, 'kept').bodies()).toEqual(['event']);
  expect((await leaving.at(target.admin).get('/logs')).status).toBe(401);
  const unfinished = `select id from logs where state <> 'active' union select id from views where state <> 'active'
                      union select id from tenants where deleting`;
  await expect.poll(() => sql(target.servers.databaseUrl, unfinished)).toEqual([]);
  const there = await natsOf(target);
  expect((await (await Blobs.open(there)).get('later.kind'))?.equals(large)).toBe(true);
  expect((await (await new Kvm(there.connection).open('VF_LATER')).get('a.b'))?.string()).toBe('1');
});

test('a snapshot that is swept meanwhile, or is damaged, is left out with its pointer', async () => {
  const log = await newLog(await source.newTenant());
  const view = await log.deploy('tiny');
  for (const sequence of range(2)) {
    await ok(log.append('event'));
    await expect.poll(async () => (await view.stats()).snapshot_sequence).toBe(sequence);
  }
  const nats = await natsOf(source);
  const recordIn = async ({ file }) => (await partOf(file, log.id)).records[0]!;
  const [newer, older] = (await recordIn(await backUpWhile(source.env, async () => {}))).snapshots;
  await nats.jetStream.jetstream().publish(`vf.blob.${newer!.blob}.0`, 'damage');
  const damaged = await backUpWhile(source.env, async () => {});
  expect(damaged.warnings).toEqual([expect.stringMatching('at 2 is damaged')]);
  expect((await recordIn(damaged)).snapshots).toEqual([older]);

  const swept = await backUpWhile(source.env, async (_kind, name) => {
    if (name !== `${newer!.blob}.0`) return;
    await ok(view.control('rebuild'));
    await expect.poll(async () => (await Blobs.open(nats)).has(older!.blob)).toBe(false);
  });
  expect(swept.warnings).toEqual([]);
  expect((await recordIn(swept)).snapshots).toEqual([]);
});

test('only the last probe is kept, purged first frames do no harm, and lost data stops the backup', async () => {
  const tenant = await source.newTenant();
  const log = await newLog(tenant);
  for (const body of 'abc') {
    await ok(log.append(body));
    await log.append('refused', { 'expected-sequence': 0 });
  }
  const { streams } = (await natsOf(source)).jetStream;
  const stream = `VF_LOG_${log.id}`;
  await streams.purge(stream, { seq: 3 });
  const { file } = await backUpWhile(source.env, async () => {});
  expect((await partOf(file, log.id)).frames.join(' ')).toBe('frame,2 frame,3 probe,4');

  await streams.deleteMessage(stream, 5);
  expect(await refusal(backUpWhile(source.env, async () => {}))).toMatch('starts at sequence 4, not 3');
  await streams.delete(stream);
  expect(await refusal(backUpWhile(source.env, async () => {}))).toMatch(
    `stream of log ${log.id} is missing`,
  );
  await ok(tenant.delete(log.path));
});
