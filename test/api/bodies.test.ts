import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { guest } from '../support/guests.ts';
import { ok, outcome, type Client } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { chainOf, newLog, range } from '../support/logs.ts';

const installation = sharedInstallation();
let tenant: Client;
beforeAll(async () => void (tenant = await installation.newTenant()));

const contentTypes = [
  undefined,
  '',
  'application/json',
  'application/json; charset=utf-16',
  'application/x-www-form-urlencoded',
  'application/octet-stream',
  'application/cloudevents+json',
  'application/x-ndjson',
  'multipart/form-data; boundary=x',
  'text/plain; charset=latin1',
  'not a type;;;',
];
const everyByte = Buffer.from(range(256, 0));
const samples = [
  '',
  ' {"a" : 1.0,\r\n"n":12345678901234567890} ',
  '{broken',
  'a=1&b=%20+',
  '\ufeffé\0',
  everyByte,
].map((sample) => Buffer.from(sample));
const badRequest = (cause: string) => ({
  status: 400,
  code: 'invalid_request',
  error: expect.stringContaining(cause),
});

describe.each(contentTypes)('under the Content-Type %j', (type) => {
  const headers = { 'content-type': type };

  test('events come back, and reach a view, byte for byte', async () => {
    const log = await newLog(tenant);
    await ok(tenant.post(`${log.path}/views/chain`, await guest('chain'), headers));
    for (const sample of samples) await ok(log.append(sample, headers));
    await ok(
      log.batch(
        Buffer.concat(samples.flatMap((sample) => [sample, Buffer.from('|~|')])),
        headers,
        '?delimiter=|~|',
      ),
    );

    const expected = [...samples, ...samples.slice(1)];
    const singly = await Promise.all(
      expected.map((_, index) => tenant.get(`${log.path}/events/${index + 1}`)),
    );
    expect(singly.map(({ bytes }) => bytes)).toEqual(expected);
    const paged = (await log.events()).map((event) =>
      Buffer.from(event.body ?? event.body_base64, 'body' in event ? 'utf8' : 'base64'),
    );
    expect(paged).toEqual(expected);
    expect(await ok(tenant.post(`${log.path}/views/chain/query?after=latest`, '{', headers))).toEqual(
      chainOf(expected),
    );
  });

  test('JSON routes take JSON, with or without a byte-order mark', async () => {
    const json = JSON.stringify({ api_key: tenant.key });
    for (const body of [json, `\ufeff${json}\r\n`, Buffer.from(`\ufeff${json}`, 'utf16le')]) {
      expect(await ok(tenant.post('/auth/token', body, headers))).toHaveProperty('access_token');
    }
  });
});

test("a query's input reaches the view byte for byte", async () => {
  const view = await (await newLog(tenant)).deploy('echo');
  for (const type of contentTypes) {
    for (const sample of samples) {
      const { bytes, headers } = await tenant.post(`${view.path}/query`, sample, { 'content-type': type });
      expect([bytes, headers['content-type']]).toEqual([sample, 'application/octet-stream']);
    }
  }
});

test('a body may be absent, chunked or gzipped', async () => {
  const log = await newLog(tenant);
  await ok(log.append());
  await ok(log.append('chunked', { 'transfer-encoding': 'chunked' }));
  await ok(log.append(gzipSync('packed'), { 'content-encoding': 'gzip' }));
  await ok(log.batch(gzipSync('a\nb'), { 'content-encoding': 'GZIP' }));

  const cutShort = gzipSync('x'.repeat(999)).subarray(0, -4);
  expect(await outcome(log.append(cutShort, { 'content-encoding': 'gzip' }))).toEqual(
    badRequest('not valid gzip'),
  );
  expect(await outcome(log.append('x', { 'content-encoding': 'br' }))).toEqual(
    badRequest('"br" is not supported'),
  );
  expect(await log.bodies()).toEqual(['', 'chunked', 'packed', 'a', 'b']);
});

test.each([
  ['', 'a\n\nb\r\n \n', ['a', 'b\r', ' ']],
  ['?delimiter=\\n', 'a\nb\\nc', ['a', 'b\\nc']],
  ['?delimiter=%0D%0A', 'a\r\nb\nc\r\n', ['a', 'b\nc']],
  ['?%64elimiter=%09', 'a\tb', ['a', 'b']],
  ['?delimiter=,', ',a,,b', ['a', 'b']],
  ['?delimiter=%00', 'a\0b', ['a', 'b']],
  ['?delimiter=%FF', Buffer.from([97, 255, 98]), ['a', 'b']],
  ['?delimiter=--', 'a---b----c', ['a', '-b', 'c']],
])('a batch with %j drops empty pieces and alters nothing else', async (query, body, pieces) => {
  const log = await newLog(tenant);
  expect(await ok(log.batch(body, {}, query))).toEqual({ success: true, sequences: range(pieces.length) });
  expect(await log.bodies()).toEqual(pieces);
});

test('format=json carries any bytes, with types and headers', async () => {
  const log = await newLog(tenant);
  const batch = [
    { body: '' },
    { body: 'two\nlines', type: 'order.paid', headers: { Größe: '1', ['__proto__']: 'text' } },
    { body_base64: everyByte.toString('base64') },
  ];
  await ok(log.batch(batch, {}, '?format=json'));

  const plain = { type: null, headers: {}, timestamp: expect.any(Number) };
  expect(await log.events()).toEqual(
    batch.map((event, index) => ({ ...plain, sequence: index + 1, ...event })),
  );
});

test.each([
  ['', '\n\n', 'holds no events'],
  ['?delimiter=', 'a', 'delimiter is empty'],
  ['?delimeter=,', 'a,b', 'There is no query parameter "delimeter"'],
  ['?format=json', '[{"body":"a"}', 'ends in the middle of item 0'],
  ['?format=json', '[{"body":"a"},]', 'item 1 is missing'],
  ['?format=json', '[{body:"a"}]', 'Event 0 of the batch is not valid JSON'],
  ['?format=json', '[{"body":"","type":"a","headers":{"ce-type":"b"}}]', 'differ'],
  ['?format=json', '{"body":"a"}', 'must be a JSON array'],
  ['?format=json', '[{"body":"a"},{"body":{}}]', '"1.body" must be one piece of text'],
  ['?format=json', '[{"body":"a"},{}]', 'Event 1 of the batch needs either'],
  ['?format=json', '[{"body_base64":"a?b="}]', 'not base64'],
  ['?format=json', '[{"body_base64":"abcde"}]', 'not base64'],
  ['?format=json', '[{"body":"\\ud800"}]', 'surrogate'],
  ['?format=json', '[{"body":"a","type":"a b"}]', 'dotted words'],
  ['?format=json', Buffer.from('[{"body":"é"}]', 'latin1'), 'not UTF-8'],
])('the batch %s %s is refused whole', async (query, body, cause) => {
  const log = await newLog(tenant);
  expect(await outcome(log.batch(body, {}, query))).toEqual(badRequest(cause));
  expect(await log.lastSequence()).toBe(0);
});

test("the framework's own errors have the form of all others", async () => {
  const raw = async (request: string) => {
    const socket = connect(Number(new URL(tenant.url).port), '127.0.0.1');
    socket.write(request);
    return JSON.parse((await text(socket)).split('\r\n\r\n')[1]!);
  };
  expect(await outcome(tenant.get('/nothing'))).toMatchObject({ status: 404, code: 'not_found' });
  expect(await outcome(tenant.send('PUT', '/logs', '{'))).toMatchObject({ status: 404, code: 'not_found' });
  expect((await tenant.get('/logs/a/views/b/query')).json.error).toContain('Use POST.');
  expect(await outcome(tenant.post('/logs/a/views/b/pause', { at: 3 }))).toEqual(badRequest('takes no body'));
  await ok(tenant.get('/logs', { expect: 'something' }));
  expect(await outcome(tenant.get('/logs/%FF'))).toEqual(badRequest('percent-encoded'));
  expect(await outcome(tenant.post('/logs', '{"name":'))).toEqual(badRequest('not valid JSON'));
  expect(await raw('NONSENSE\r\n\r\n')).toEqual({
    code: 'invalid_request',
    error: expect.stringContaining('not valid HTTP'),
  });
  expect(await raw(`GET /${'a'.repeat(96 * 1024)} HTTP/1.1\r\n\r\n`)).toMatchObject({ code: 'too_large' });
  expect(await raw('GET /logs HTTP/1.1\r\nConnection: close\r\n\r\n')).toMatchObject({
    code: 'unauthorized',
  });
});

test("in a JSON batch, an event's headers add to those of the request", async () => {
  const log = await newLog(tenant);
  await ok(
    log.batch([{ body: '', headers: { 'ce-id': '2' } }], { traceparent: 't', 'ce-id': '1' }, '?format=json'),
  );
  expect((await log.events())[0].headers).toEqual({ traceparent: 't', 'ce-id': '2' });
});
