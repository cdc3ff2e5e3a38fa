/** Stores some of everything through one server, and says what another must then show. */
import { expect } from 'vitest';
import * as durable from '../../support/durable-streams.ts';
import { Client, ok, outcome } from '../../support/http.ts';
import { chainOf, logAt, newLog, range, viewAt } from '../../support/logs.ts';
import { s2At } from '../../support/s2.ts';
import type { Built } from './released.ts';

export const eager = { VIEWFOLD_RETENTION_INTERVAL_SECS: 1, VIEWFOLD_WORKER_SNAPSHOT_INTERVAL_SECS: 1 };

type Check = (at: { url: string }) => Promise<void>;

export async function storeEverything(admin: Client, release: Built): Promise<Check[]> {
  const checks: Check[] = [];
  for (const store of [access, events, trimmedView, versions, otherProtocols]) {
    const { api_key: key } = await ok(
      admin.post('/admin/tenants', { name: store.name, quotas: { max_logs: 9 } }),
    );
    checks.push(await store(admin.as(key), release));
  }
  return checks;
}

/** Whatever these routes answer now, they must answer later too. Fields may be added. */
async function remember(tenant: Client, ...paths: string[]): Promise<Check> {
  const answers = await Promise.all(paths.map((path) => ok(tenant.get(path))));
  return async (at) => {
    for (const [index, path] of paths.entries())
      expect(await ok(tenant.at(at).get(path)), path).toMatchObject(answers[index]);
  };
}

async function access(tenant: Client): Promise<Check> {
  await Promise.all(['eu-sales', 'us-sales'].map((name) => newLog(tenant, name)));
  const reader = await ok(tenant.post('/keys', { name: 'eu', role: 'reader', log_prefix: 'eu-' }));
  const revoked = await ok(tenant.post('/keys', { name: 'leaked' }));
  await ok(tenant.delete(`/keys/${revoked.api_key_id}`));
  const { access_token: token } = await ok(tenant.post('/auth/token', { api_key: tenant.key }));
  const same = await remember(tenant, '/keys');
  return async (at) => {
    await same(at);
    const as = (key: string) => new Client(at.url, key);
    expect((await ok(as(reader.api_key).get('/logs'))).logs).toMatchObject([{ name: 'eu-sales' }]);
    expect((await as(reader.api_key).post('/logs/eu-sales/append', 'x')).status).toBe(403);
    expect((await as(revoked.api_key).get('/logs')).status).toBe(401);
    expect(await ok(as(token).get('/usage'))).toMatchObject({ quotas: { max_logs: 9 } });
  };
}

async function events(tenant: Client): Promise<Check> {
  const log = await newLog(tenant, 'Bestellungen/größe', { retention: { max_events: 1_000 } });
  await ok(tenant.post(`${log.path}/schemas/paid`, { type: 'object', required: ['cents'] }));
  await ok(log.append({ cents: 5 }, { 'event-type': 'paid', 'idempotency-key': 'first', 'ce-id': '7' }));
  await ok(log.batch('b\nc', { 'idempotency-key': 'batch' }));
  await ok(log.append(Buffer.alloc(700_000, 0xff)));
  await ok(tenant.put(`${log.path}/consumers/mail`, { types: ['paid'] }));
  await ok(tenant.post(`${log.path}/consumers/mail/confirm`, { sequence: 2 }));
  await ok(tenant.post(`${log.path}/fork`, { name: 'fork', until: 3 }));
  await ok(tenant.post('/logs/fork/close'));
  await ok(tenant.post(`${log.path}/fence`, { token: 'mine' }));
  const paths = ['events', 'schemas', 'consumers'].map((what) => `${log.path}/${what}`);
  const same = await remember(tenant, ...paths, '/logs/fork/events');
  return async (at) => {
    await same(at);
    const [later, fenced] = [log.at(at), { 'fencing-token': 'mine' }];
    expect(await ok(later.client.get(log.path))).toMatchObject({
      log_id: log.id,
      retention: { max_events: 1_000 },
    });
    expect(await ok(later.append('again', { ...fenced, 'idempotency-key': 'first' }))).toMatchObject({
      sequence: 1,
      duplicate: true,
    });
    expect(await ok(later.batch('b\nc', { ...fenced, 'idempotency-key': 'batch' }))).toMatchObject({
      sequences: [2, 3],
      duplicate: true,
    });
    expect(await outcome(later.append('x'))).toMatchObject({ code: 'fenced' });
    expect(await outcome(later.append({}, { ...fenced, 'event-type': 'paid' }))).toMatchObject({
      code: 'schema_violation',
    });
    expect(await outcome(logAt(later.client, 'fork').append('x'))).toMatchObject({ code: 'log_closed' });
    expect(await ok(later.append('e', fenced))).toMatchObject({ sequence: 5 });
  };
}

/** Its first events are purged, so only the view's anchors know of them. */
async function trimmedView(tenant: Client, { component }: Built): Promise<Check> {
  const log = await newLog(tenant, 'trimmed');
  const view = await log.deploy(component('chain'));
  const bodies = range(10).map((index) => `${index}`.padEnd(10_000, '.'));
  for (const body of bodies) await ok(log.append(body));
  await view.answer(10);
  await ok(tenant.post(`${log.path}/trim`, { before: 9 }));
  await expect.poll(async () => (await ok(tenant.get(log.path))).bytes).toBeLessThan(40_000);
  return async (at) => {
    const later = log.at(at);
    expect(await outcome(later.client.get(`${log.path}/events?from=1`))).toMatchObject({
      status: 410,
      first_sequence: 9,
    });
    await ok(later.append('more'));
    expect(await view.at(at).answer(11)).toEqual(chainOf([...bodies, 'more']));
    expect(await ok(view.at(at).query('at=9&timeout_ms=60000'))).toEqual(chainOf(bodies.slice(0, 9)));
    // Retention goes on from the anchors that it finds.
    await ok(later.client.post(`${log.path}/trim`, { before: 11 }));
    await expect.poll(async () => (await ok(later.client.get(log.path))).bytes).toBeLessThan(10_000);
    expect(await view.at(at).answer(11)).toEqual(chainOf([...bodies, 'more']));
  };
}

/** A view of `defineView` that has a previous version and an origin, and one that is paused. */
async function versions(tenant: Client, { component }: Built): Promise<Check> {
  const log = await newLog(tenant, 'versions');
  const view = await log.deploy(component('counter'), { name: 'count' });
  const paused = await log.deploy(component('chain'), { name: 'paused' });
  await ok(log.batch('a\nb\nc'));
  await Promise.all([view.answer(3), paused.answer(3)]);
  await ok(paused.control('pause'));
  await ok(view.replace(component('counter'), 'state=restore'));
  await expect.poll(view.stats).toMatchObject({ version: 2 });
  await expect.poll(paused.stats).toMatchObject({ leader_status: 'paused' });
  await ok(log.append('d'));
  await view.answer(4);
  return async (at) => {
    const [later, waiting] = [view, paused].map(({ path }) => viewAt(tenant.at(at), path));
    await ok(log.at(at).append('e'));
    expect(await later.answer(5)).toEqual({ count: 5 });
    await ok(later.control('rollback'));
    await expect.poll(later.stats).toMatchObject({ version: 1 });
    expect(await later.answer(5)).toEqual({ count: 5 });
    await expect.poll(() => outcome(waiting.query('after=5'))).toMatchObject({ code: 'view_paused' });
    await ok(waiting.control('resume'));
    await expect.poll(() => outcome(waiting.query('after=5'))).toMatchObject(chainOf([...'abcde']));
  };
}

async function otherProtocols(tenant: Client): Promise<Check> {
  const basin = { 's2-basin': 'first-basin' };
  const records = '/v1/streams/s/records';
  await s2At(tenant).basins.create({ basin: 'first-basin' });
  await s2At(tenant).basin('first-basin').streams.create({ stream: 's' });
  await ok(
    tenant.post(
      records,
      {
        records: [
          { body: 'a', headers: [['k', 'v']] },
          { body: 'me', headers: [['', 'fence']] },
        ],
      },
      basin,
    ),
  );
  const read = await ok(tenant.get(`${records}?seq_num=0`, basin));
  expect(read.records).toHaveLength(2);

  const stream = await durable.newStream(tenant, { 'stream-ttl': 86_400 });
  const offset = (await stream.post('one', durable.producer(0))).headers['stream-next-offset'];
  await stream.post('two', durable.producer(1));
  return async (at) => {
    const client = tenant.at(at);
    expect((await ok(client.get(`${records}?seq_num=0`, basin))).records).toEqual(read.records);
    const append = (token) => client.post(records, { records: [{ body: 'b' }], fencing_token: token }, basin);
    expect((await append('other')).status).toBe(412);
    expect(await ok(append('me'))).toMatchObject({ start: { seq_num: 2 } });

    const later = stream.at(at);
    expect((await later.post('two', durable.producer(1))).status).toBe(204);
    expect((await later.post('three', durable.producer(2))).status).toBe(200);
    expect((await later.get(`?offset=${offset}`)).text).toBe('twothree');
    expect((await later.head()).headers).toMatchObject({
      'stream-ttl': '86400',
      'content-type': 'text/plain',
    });
  };
}
