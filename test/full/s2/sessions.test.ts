import { once } from 'node:events';
import { connect } from 'node:net';
import zlib, { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { MiB } from '../../../services/common/limits.ts';
import { sleep } from '../../../services/common/waiting.ts';
import { ok, type Client } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { range } from '../../support/logs.ts';
import { fromSeqNum, gather, inputOf, newStream, noRetries } from '../../support/s2.ts';
import { framesOf } from '../../support/storage.ts';
import { http2To, inputBytes, message, sessionHeaders, summaryOf } from './wire.ts';

const installation = sharedInstallation({ workers: 0 });

let tenant: Client;
beforeAll(async () => void (tenant = await installation.newTenant()));

const socketTo = ({ url }: { url: string }) => connect(+new URL(url).port, '127.0.0.1').on('error', () => {});

const hasZstd = 'zstdCompress' in zlib;

test.each(hasZstd ? ['none', 'gzip', 'zstd'] : ['none', 'gzip'])(
  'batches that are sent ahead keep their order (%s)',
  async (compression) => {
    const { stream } = await newStream(tenant, undefined, { ...noRetries, compression });
    const following = gather(await stream.readSession(fromSeqNum(0)));
    // The SDK itself lets a batch that is too small to compress overtake one that it compresses.
    const least = compression === 'none' ? 0 : 1_024;
    const bodies = range(600).map((index) =>
      `${index}`.padEnd(index % 100 === 0 ? 900_000 : least + index, '.'),
    );
    const session = await stream.appendSession();

    const tickets = [];
    for (const [index, body] of bodies.entries())
      tickets.push(await session.submit(inputOf([body], index % 7 === 0 ? { matchSeqNum: index } : {})));
    const acks = await Promise.all(tickets.map((ticket) => ticket.ack()));
    await session.close();

    expect(acks.map(({ start, end }) => [start.seqNum, end.seqNum])).toEqual(
      range(600).map((n) => [n - 1, n]),
    );
    const again = gather(await stream.readSession({ ...fromSeqNum(0), stop: { waitSecs: 0 } }));
    await expect.poll(() => [following.records.length, again.ended]).toEqual([600, true]);
    for (const { records } of [following, again])
      expect(records.map(({ body }) => body).join() === bodies.join()).toBe(true);
  },
);

test.each([
  ['a failed condition', message(inputBytes('x', 9)), { status: 412, seq_num_mismatch: 2 }],
  ['a bad message', message(Buffer.of(10, 99)), { status: 400, code: 'bad_proto' }],
  ['a length over the limit', Buffer.of(0x20, 0, 1, 0), { status: 400, code: 'bad_frame' }],
  ['a message that unpacks too far', message(gzipSync(Buffer.alloc(2 * MiB + 1)), 0x40), { status: 422 }],
])('%s ends a session: the batches before it are stored, and none after', async (_name, bad, terminal) => {
  const bytes = Buffer.concat([
    message(inputBytes('a')),
    message(inputBytes('b')),
    bad,
    message(inputBytes('c')),
  ]);
  const [first, second] = [await newStream(tenant), await newStream(tenant)];
  const overHttp2 = http2To(tenant).ask('POST', first.path, sessionHeaders(first.basin));
  overHttp2.stream.write(bytes);

  expect(summaryOf(await overHttp2.body())).toMatchObject({ messages: 2, ...terminal });
  expect(summaryOf((await second.post(bytes, sessionHeaders(second.basin))).bytes)).toMatchObject({
    messages: 2,
    ...terminal,
  });
  await overHttp2.closed;
  for (const { log } of [first, second]) expect(await log.bodies()).toEqual(['a', 'b']);
});

test('a single call takes zstd where Node has it, and is refused elsewhere', async () => {
  const { post } = await newStream(tenant);
  const json = Buffer.from('{"records":[{}]}');

  const { status } = await post(hasZstd ? zlib.zstdCompressSync(json) : json, { 'content-encoding': 'zstd' });

  expect(status).toBe(hasZstd ? 200 : 501);
});

test('a session holds few messages at a time that unpack to much more than their records', async () => {
  const { post, basin, log } = await newStream(tenant);
  const unknownField = Buffer.concat([Buffer.of(122, 0x80, 0x80, 0x40), Buffer.alloc(MiB)]);
  const padded = message(gzipSync(Buffer.concat([inputBytes('x'), unknownField])), 0x40);

  const answer = await post(Buffer.concat(Array(40).fill(padded)), sessionHeaders(basin));

  expect(summaryOf(answer.bytes)).toEqual({ messages: 40 });
  // What is held together shares a frame, and that is 4 MiB at most.
  expect(await framesOf(installation, log)).toBeGreaterThanOrEqual(10);
});

test('a session stores its batches however its URL is spelled', async () => {
  const { path, basin, log } = await newStream(tenant);

  for (const url of [`${path}?`, path.replace(/s$/, '%73')])
    await tenant.post(url, message(inputBytes('x')), sessionHeaders(basin));

  expect(await log.bodies()).toEqual(['x', 'x']);
});

test('each batch of a session counts as a request', async () => {
  const limited = await installation.newTenant();
  const { post, basin } = await newStream(limited);
  await ok(installation.admin.patch(`/admin/tenants/${limited.id}`, { quotas: { requests_per_sec: 5 } }));

  const answer = await post(
    Buffer.concat(range(500).map(() => message(inputBytes('x')))),
    sessionHeaders(basin),
  );

  expect(summaryOf(answer.bytes)).toMatchObject({ status: 429, code: 'rate_limited' });
});

test('sessions end when their key is revoked, and when their stream is deleted', async () => {
  const { s2, path, basin, name, open, stream } = await newStream(tenant);
  const key = await ok(tenant.post('/keys', { name: 'brief' }));
  const reading = gather(await open(tenant.as(key.api_key)).readSession(fromSeqNum(0)));
  const appending = http2To(tenant.as(key.api_key)).ask('POST', path, sessionHeaders(basin));
  const outliving = http2To(tenant).ask('POST', path, sessionHeaders(basin));
  await stream.append(inputOf(['a']));
  await expect.poll(() => reading.records.length).toBe(1);
  expect([await appending.status, await outliving.status]).toEqual([200, 200]);

  await ok(tenant.delete(`/keys/${key.api_key_id}`));
  expect(summaryOf(await appending.body())).toMatchObject({ status: 401 });
  await expect.poll(() => reading.error).toMatchObject({ status: 401 });

  await s2.basin(basin).streams.delete({ stream: name });
  await s2.basin(basin).streams.create({ stream: name });
  outliving.stream.write(message(inputBytes('x')));
  expect(summaryOf(await outliving.body())).toMatchObject({ messages: 0, code: 'stream_not_found' });
});

test('single calls work over HTTP/2, a body that is broken off stores nothing, and other routes are not served', async () => {
  const { path, basin, log } = await newStream(tenant);
  const { ask } = http2To(tenant);
  const headers = { 's2-basin': basin, 'content-type': 'application/protobuf' };
  const broken = ask('POST', path, headers);
  await new Promise((resolve) => broken.stream.write(inputBytes('half'), resolve));
  await ask('GET', `${path}/tail`, headers).status;
  broken.stream.destroy(new Error('given up'));
  const whole = ask('POST', path, headers);
  whole.stream.end(inputBytes('whole'));

  expect(JSON.parse(`${await whole.body()}`)).toMatchObject({ start: { seq_num: 0 } });
  expect(await log.bodies()).toEqual(['whole']);
  expect(await ask('GET', '/logs').status).toBe(404);
});

test('HTTP/1.1 is served when it starts like HTTP/2, a byte at a time', async () => {
  const socket = socketTo(tenant).setNoDelay();
  socket.write('P');
  await sleep(50);
  socket.write('OST /logs HTTP/1.1\r\nConnection: close\r\n\r\n');

  expect((await socket.toArray()).join('')).toMatch(/^HTTP\/1.1 401/);
});

test('clients that stall are dropped, and sessions that only wait are not', async () => {
  const client = tenant.at(await installation.addGateway({ VIEWFOLD_LIMITS_CLIENT_SILENCE_MS: 1_000 }));
  const { path, basin, log } = await newStream(tenant);
  for (const _ of range(3)) await ok(log.append(Buffer.alloc(MiB)));
  const { ask } = http2To(client);
  const idle = ask('POST', path, sessionHeaders(basin));
  const following = ask('GET', `${path}?seq_num=3&count=1&wait=600`, sessionHeaders(basin));
  const followed = following.body();
  const [inMessage, inBody] = [
    ask('POST', path, sessionHeaders(basin)),
    ask('POST', path, { 's2-basin': basin }),
  ];
  for (const { stream } of [inMessage, inBody]) stream.write(Buffer.of(0, 0, 9, 0));
  const deaf = ask('GET', `${path}?seq_num=0`, sessionHeaders(basin));
  const undecided = socketTo(client);
  undecided.write('PR');

  expect(summaryOf(await inMessage.body())).toMatchObject({ status: 408 });
  const sockets = [undecided, socketTo(client)].map((socket) => socket.resume());
  await Promise.all([inBody.closed, deaf.closed, http2To(client).closed]);
  await expect.poll(() => sockets.map(({ closed }) => closed)).toEqual([true, true]);
  idle.stream.end(message(inputBytes('late')));
  expect(summaryOf(await idle.body())).toEqual({ messages: 1 });
  expect(summaryOf(await followed)).toEqual({ messages: 2 });
});

test('sessions count against their limit, until their clients leave', async () => {
  const env = { VIEWFOLD_LIMITS_CONNECTIONS: 2, VIEWFOLD_LIMITS_STREAMS_PER_TENANT: 1 };
  const client = tenant.at(await installation.addGateway(env));
  const { path, basin } = await newStream(tenant);
  const [first, second] = [http2To(client), http2To(client)];
  const follow = ({ ask }: typeof first) => {
    const asked = ask('GET', path, sessionHeaders(basin));
    asked.stream.resume();
    return asked;
  };
  const open = follow(first);
  expect([await open.status, await follow(second).status]).toEqual([200, 429]);

  open.stream.close();
  await expect.poll(() => follow(first).status).toBe(200);
  first.session.destroy();
  await expect.poll(() => follow(second).status).toBe(200);
});

test('a gateway that stops has acknowledged exactly what it stored, and waits for no session', async () => {
  const gateway = await installation.addGateway();
  const { path, basin, log } = await newStream(tenant);
  const { ask } = http2To(tenant.at(gateway));
  const [appending, reading] = ['POST', 'GET'].map((method) => ask(method, path, sessionHeaders(basin)));
  const answers = [appending.body(), reading.body()];
  await Promise.all([appending.status, reading.status, once(socketTo(gateway), 'connect')]);
  const sending = setInterval(
    () => appending.stream.writable && appending.stream.write(message(inputBytes('x'))),
  );
  await expect.poll(() => log.lastSequence()).toBeGreaterThan(20);

  const { code } = await gateway.stop().finally(() => clearInterval(sending));

  expect(code).toBe(0);
  expect((await Promise.all(answers)).map(summaryOf)).toMatchObject([
    { messages: await log.lastSequence(), status: 503, code: 'server_draining' },
    { status: 503, code: 'unavailable' },
  ]);
});
