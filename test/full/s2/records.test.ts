import { gunzipSync, gzipSync } from 'node:zlib';
import { AppendInput, AppendRecord } from '@s2-dev/streamstore';
import { beforeAll, expect, test } from 'vitest';
import { MiB } from '../../../services/common/limits.ts';
import { ok, outcome, type Client } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { chainOf, newLog, range } from '../../support/logs.ts';
import { fromSeqNum, gather, inputOf, newStream } from '../../support/s2.ts';
import { inputBytes } from './wire.ts';

const installation = sharedInstallation({ gateways: 2, env: { VIEWFOLD_RETENTION_INTERVAL_SECS: 1 } });

let tenant: Client;
beforeAll(async () => void (tenant = await installation.newTenant()));

const stampedAt = (...timestamps: (number | undefined)[]) => ({
  records: timestamps.map((timestamp) => ({ timestamp, body: 'ab' })),
});

test('the SDK creates, appends, reads and follows, and a view answers after an acknowledgement', async () => {
  const { stream, log } = await newStream(tenant, undefined, {});
  const view = await log.deploy('chain');
  const following = gather(await stream.readSession(fromSeqNum(0)));

  const first = await stream.append(inputOf(['a', 'b']));
  const session = await stream.appendSession();
  await session.submit(AppendInput.create([AppendRecord.fence('me')]));
  const last = await (await session.submit(inputOf(['c'], { fencingToken: 'me', matchSeqNum: 3 }))).ack();
  await session.close();

  expect(first).toMatchObject({ start: { seqNum: 0 }, end: { seqNum: 2 }, tail: { seqNum: 2 } });
  expect(await view.answer(last.end.seqNum)).toEqual(chainOf(['a', 'b', 'c']));
  expect(await stream.checkTail()).toEqual({ tail: last.tail });
  const expected = ['a', 'b', 'me', 'c'].map((body, seqNum) => ({ seqNum, body }));
  expect((await stream.read(fromSeqNum(0))).records).toMatchObject(expected);
  await expect.poll(() => following.records).toMatchObject(expected);
  expect(await log.bodies()).toEqual(['a', 'b', 'me', 'c']);
});

test('a command record that is copied to another log is hidden from views there, and not obeyed', async () => {
  const { stream, log } = await newStream(tenant);
  await stream.append(
    AppendInput.create([AppendRecord.trim(0), AppendRecord.string({ body: 'a' }), AppendRecord.fence('me')]),
  );
  const copy = await newLog(tenant);
  const events = (await log.events()).map(({ body, headers }) => ({ body, headers }));

  await ok(copy.batch(JSON.stringify(events), {}, '?format=json'));
  await ok(copy.append('b'));

  expect(await (await copy.deploy('chain')).answer(4)).toEqual(chainOf(['a', 'b']));
});

test('any bytes come back in bodies and headers, in each format', async () => {
  const { stream, get, post, log } = await newStream(tenant);
  const pairs = [
    ['ff00', 'fe'],
    ['3a61', ''],
    ['6b', '31'],
    ['6b', '32'],
  ].map((pair) => pair.map((hex) => Buffer.from(hex, 'hex')) as [Buffer, Buffer]);
  const body = Buffer.of(0, 200, 255);
  const base64 = { body: 'AMj/', headers: pairs.map((pair) => pair.map((part) => part.toString('base64'))) };

  await stream.append(AppendInput.create([AppendRecord.bytes({ body, headers: pairs })]));
  await ok(
    post(gzipSync(JSON.stringify({ records: [base64] })), {
      's2-format': 'base64',
      'content-encoding': 'gzip',
    }),
  );
  await ok(log.append('x'.repeat(2_000), { 'event-type': 'native.event' }));

  const { records } = await stream.read(fromSeqNum(0), { as: 'bytes' });
  for (const record of records.slice(0, 2))
    expect([record.body, ...record.headers.flat()].map((part) => Buffer.from(part))).toEqual([
      body,
      ...pairs.flat(),
    ]);
  expect((await ok(get('?seq_num=0&count=2', { 's2-format': 'base64' }))).records).toMatchObject([
    base64,
    base64,
  ]);
  const packed = await get('?seq_num=2', { 'accept-encoding': 'gzip' });
  expect(JSON.parse(gunzipSync(packed.bytes).toString()).records[0].headers).toEqual([
    ['event-type', 'native.event'],
  ]);
});

test('conditions, fences, trims and timestamps hold at the gateway that forwards', async () => {
  const { stream, open, log } = await newStream(tenant);
  const other = open(tenant.at(installation.gateways[1]));
  await stream.append(AppendInput.create([AppendRecord.string({ body: 'a', timestamp: 5 })]));

  const fence = await other.append(
    AppendInput.create([AppendRecord.fence('new', 6), AppendRecord.trim(1, 7)]),
  );

  expect([+fence.start.timestamp, +fence.end.timestamp]).toEqual([6, 7]);
  for (const client of [stream, other]) {
    await expect(client.append(inputOf(['x'], { fencingToken: 'old' }))).rejects.toMatchObject({
      expectedFencingToken: 'new',
    });
    await expect(client.append(inputOf(['x'], { matchSeqNum: 2 }))).rejects.toMatchObject({
      expectedSeqNum: 3,
    });
  }
  await other.append(inputOf(['without a token']));
  expect((await stream.read(fromSeqNum(0))).records.map(({ seqNum }) => seqNum)).toEqual([1, 2, 3]);
  expect(await outcome(log.append('x'))).toMatchObject({ code: 'fenced' });
  expect(await outcome(tenant.get(`${log.path}/events?since=5`))).toMatchObject({ status: 410 });
  expect(await ok(tenant.get(`${log.path}/events?since=6`))).toMatchObject({ events: { length: 3 } });
});

test('a trim record frees storage, and a view that is deployed keeps its state', async () => {
  const { stream, log } = await newStream(tenant);
  const view = await log.deploy('chain');
  const bodies = range(3).map((digit) => `${digit}`.repeat(100_000));
  for (const body of bodies) await stream.append(inputOf([body]));

  const { end } = await stream.append(AppendInput.create([AppendRecord.trim(1_000)]));

  await expect.poll(async () => (await ok(tenant.get(log.path))).bytes).toBeLessThan(100_000);
  expect(await view.answer(end.seqNum)).toEqual(chainOf(bodies));
  expect((await stream.read(fromSeqNum(0))).records).toEqual([]);
});

test('each timestamping mode has its way', async () => {
  const [future, began] = [Date.now() + 1e9, Date.now() - 10_000];
  const stamps = async (timestamping: object, ...given: (number | undefined)[]) => {
    const { post, get } = await newStream(tenant, { timestamping });
    const { status } = await post(stampedAt(...given));
    if (status !== 200) return status;
    const { records } = await ok(get('?timestamp=0'));
    return records.map(({ timestamp }) => (timestamp > began && timestamp < future ? 'now' : timestamp));
  };

  expect(await stamps({}, 0, 9, 3, undefined, future)).toEqual([0, 9, 9, 'now', 'now']);
  expect(await stamps({ uncapped: true }, future, undefined)).toEqual([future, future]);
  expect(await stamps({ uncapped: true }, 8.64e15 + 1)).toBe(422);
  expect(await stamps({ mode: 'arrival' }, 1)).toEqual(['now']);
  expect(await stamps({ mode: 'client-require' }, 1, undefined)).toBe(422);
});

test('retention by age goes by arrival, not by the timestamps that a client gives', async () => {
  const kept = await newStream(tenant, { retentionPolicy: { ageSecs: 3_600 } });
  const brief = await newStream(tenant, {
    retentionPolicy: { ageSecs: 3 },
    timestamping: { uncapped: true },
  });
  await ok(kept.post(stampedAt(1)));
  await ok(brief.post(stampedAt(Date.now() + 1e9)));

  await expect.poll(async () => (await ok(tenant.get(brief.log.path))).first_sequence).toBe(2);
  expect(await kept.log.bodies()).toEqual(['ab']);
});

test('a read starts and ends where it is told to', async () => {
  const { post, get } = await newStream(tenant);
  await ok(post(stampedAt(10, 20, 20, 30, 40)));
  const read = async (query: string) => {
    const { status, json } = await get(`?${query}`);
    return status === 200 ? json.records.map(({ seq_num }) => seq_num) : status;
  };
  const cases = {
    'seq_num=3': [3, 4],
    'timestamp=11&until=30': [1, 2],
    'tail_offset=2&count=1': [3],
    'tail_offset=99&bytes=29': [0, 1],
    'seq_num=0&bytes=9': [],
    'seq_num=0&count=0': [],
    'seq_num=5': 416,
    'timestamp=41': 416,
    'seq_num=6&wait=1': 416,
    'seq_num=18446744073709551615&clamp=true&wait=1': [],
    'seq_num=0&timestamp=0': 422,
    'seq_num=x': 400,
  };

  for (const [query, expected] of Object.entries(cases)) expect(await read(query), query).toEqual(expected);
  expect((await get('')).json).toEqual({ tail: { seq_num: 5, timestamp: 40 } });
  const waiting = read('seq_num=5&wait=60');
  await ok(post(stampedAt(50)));
  expect(await waiting).toEqual([5]);
});

test('server-sent events follow, and resume within the bounds after Last-Event-ID', async () => {
  const { open, post, path, basin } = await newStream(tenant);
  const following = gather(await open(tenant, {}, { forceTransport: 'fetch' }).readSession(fromSeqNum(0)));
  await ok(post(stampedAt(1, 2, 3)));
  await expect.poll(() => following.records.length).toBe(3);

  const headers = { authorization: `Bearer ${tenant.key}`, 's2-basin': basin, accept: 'text/event-stream' };
  const resumed = await fetch(`${tenant.url}${path}?seq_num=0&count=2`, {
    headers: { ...headers, 'last-event-id': '0,1,10' },
  });

  expect(await resumed.text()).toBe(
    'event: batch\nid: 1,2,20\ndata: {"records":[{"seq_num":1,"timestamp":2,"body":"ab"}]}\n\ndata: [DONE]\n\n',
  );
});

test('a batch is taken at each limit, and refused one past it', async () => {
  const { post, get, log } = await newStream(tenant);
  const command = (name: string, body: string) => ({ records: [{ headers: [['', name]], body }] });
  const shapes = [
    (more: number) => ({ records: range(1_000 + more).map(() => ({})) }),
    (more: number) => ({ records: [{ body: '\0'.repeat(MiB - 8 + more) }] }),
    (more: number) => ({ records: [{ headers: [['k', 'v'.repeat(16_383 + more)]] }] }),
    (more: number) => ({
      records: range(100).map((index) => ({
        headers: Array(index === 1 ? 500 + more : 500).fill(['k', '']),
      })),
    }),
    (more: number) => command('fence', 't'.repeat(36 + more)),
    (more: number) => command('trim', '\0'.repeat(8 + more)),
  ];
  for (const shape of shapes) {
    expect(await outcome(post(shape(1)))).toMatchObject({ status: 422, code: 'invalid' });
    await ok(post(shape(0)));
  }
  for (const bad of [{ records: [] }, command('other', '')]) expect((await post(bad)).status).toBe(422);
  expect((await post({ records: Array(200_000).fill({}) })).json.message).toContain('JSON values');
  expect(await outcome(post('['.repeat(200_000)))).toMatchObject({ status: 400, code: 'bad_json' });
  expect(await outcome(post('{'))).toMatchObject({ status: 400, code: 'bad_json' });
  expect(await outcome(post(Buffer.of(10, 9, 1), { 'content-type': 'application/protobuf' }))).toMatchObject({
    code: 'bad_proto',
  });

  expect(await log.lastSequence()).toBe(1_104);
  expect((await ok(get('?seq_num=0&count=5000'))).records).toHaveLength(1_000);
  await ok(log.append(Buffer.alloc(MiB, 'x'), { 'fencing-token': 't'.repeat(36) }));
  expect((await ok(get('?tail_offset=1'))).records[0].body).toHaveLength(MiB);
});

test("the tenant's quotas hold, but not against a trim", async () => {
  const { s2, basin, post, stream } = await newStream(
    await installation.newTenant({ max_logs: 1, max_storage_bytes: 1 }),
  );
  await ok(post(stampedAt(1)));

  expect(await outcome(post(stampedAt(2)))).toMatchObject({ status: 403, code: 'quota_exhausted' });
  await expect(s2.basin(basin).streams.create({ stream: 'more' })).rejects.toMatchObject({
    code: 'quota_exhausted',
  });
  const trim = AppendRecord.trim(1);
  await expect(
    stream.append(AppendInput.create([trim, AppendRecord.string({ body: 'x' })])),
  ).rejects.toMatchObject({ code: 'quota_exhausted' });
  await stream.append(AppendInput.create([trim]));
  expect((await stream.read(fromSeqNum(0))).records.map(({ seqNum }) => seqNum)).toEqual([1]);
});

test("the log's schemas hold for records that name a type, in single calls and in sessions", async () => {
  const { stream, log, post } = await newStream(tenant);
  await ok(tenant.post(`${log.path}/schemas/count`, { type: 'integer' }));
  const typed = (body: string) => ({ body, headers: [['event-type', 'count']] as [string, string][] });
  expect(await outcome(post({ records: [typed('0'), typed('x')] }))).toMatchObject({ status: 422 });

  const session = await stream.appendSession();
  const submit = async (body: string) =>
    (await session.submit(AppendInput.create([AppendRecord.string(typed(body))]))).ack();
  const acks = await Promise.allSettled(['1', '2', 'x', '3'].map(submit));

  expect(acks.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled', 'rejected', 'rejected']);
  expect(await log.events()).toMatchObject(['1', '2'].map((body) => ({ type: 'count', body })));
});

test('protobuf is held to a number of fields, known or not', async () => {
  const { post, log } = await newStream(tenant);
  const send = (more: Buffer) =>
    outcome(post(Buffer.concat([inputBytes('x'), more]), { 'content-type': 'application/protobuf' }));
  const unknownFields = (count: number) => Buffer.alloc(2 * count, Buffer.of(120, 1));

  // The record and its body are two.
  expect(await send(unknownFields(159_998))).toMatchObject({ status: 200 });
  expect(await send(unknownFields(159_999))).toMatchObject({ status: 422, code: 'invalid' });
  expect(await send(Buffer.of(123, 120, 1, 124))).toMatchObject({ status: 400, code: 'bad_proto' });
  expect(await log.lastSequence()).toBe(1);
});

test('a fault in a large batch is traced to its record, and in a small one to its field', async () => {
  const { post } = await newStream(tenant);
  const faultOf = async (batch: unknown) => (await post(batch)).json.message;

  expect(await faultOf({ records: [{}, { body: 1 }] })).toContain('"records.1.body"');
  expect(await faultOf({ records: [...Array(70_000).fill({}), { body: 1 }] })).toMatch(/^Record 70000 must/);
  expect(await faultOf({ records: Array(70_000).fill({}), other: 1 })).toMatch(/^A batch is an object/);
});

test('a read gives no more headers at once than an append takes, and a session gives them all', async () => {
  const { post, get, stream } = await newStream(tenant);
  const record = (headers: number) => ({ headers: Array(headers).fill(['k', '']) });
  await ok(post({ records: range(5).map(() => record(10_000)) }));
  await ok(post({ records: range(20).map(() => record(1)) }));

  expect((await ok(get('?seq_num=0'))).records).toHaveLength(5);
  const all = gather(await stream.readSession({ ...fromSeqNum(0), stop: { waitSecs: 0 } }));
  await expect.poll(() => all.ended).toBe(true);
  expect(all.records.map(({ seqNum }) => seqNum)).toEqual(range(25, 0));
});

test("the other routes' conditions are refused, not passed over", async () => {
  const { post, log } = await newStream(tenant);

  for (const name of ['idempotency-key', 'producer-id', 'expected-sequence', 'fencing-token'])
    expect(await outcome(post({ records: [{}] }, { [name]: '7' }))).toMatchObject({ code: 'bad_header' });

  expect(await log.lastSequence()).toBe(0);
});
