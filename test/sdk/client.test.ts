import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import * as sdk from '../../sdk/typescript/index.ts';
import { guest } from '../support/guests.ts';
import { sharedInstallation } from '../support/installation.ts';
import { logAt, range } from '../support/logs.ts';
import { collect, countIn, lossyProxy, newClient, recordingFetch } from '../support/sdk.ts';

const installation = sharedInstallation();

test('events of every kind come back as they went in', async () => {
  const { viewfold, http } = await newClient(installation);
  const log = await viewfold.log('café/100% ?#').create();
  const binary = Uint8Array.from(range(256, 0));

  expect(await log.append({ item: 'tea' }, { type: 'café.paid', headers: { 'ce-id': '√' } })).toEqual({
    sequence: 1,
    duplicate: false,
  });
  await log.append(binary);
  await log.appendBatch(['one', Buffer.from('two'), { body: 3 }]);
  const mixed = [
    '',
    'two\nlines',
    Buffer.from('\uFEFFmark'),
    { body: binary, type: 'raw', headers: { a: 'b' } },
  ];
  expect(await log.appendBatch(mixed)).toEqual({ sequences: [6, 7, 8, 9], duplicate: false });

  const base64 = Buffer.from(binary).toString('base64');
  const stored = await logAt(http, log.name).events();
  expect(stored).toMatchObject([
    { body: '{"item":"tea"}', type: 'café.paid', headers: { 'ce-id': '√' } },
    { body_base64: base64 },
    ...['one', 'two', '3', '', 'two\nlines', '\uFEFFmark'].map((body) => ({ body, type: null })),
    { body_base64: base64, type: 'raw', headers: { a: 'b' } },
  ]);
  const { events } = await log.read();
  expect([events[0]!.json, events[1]!.bytes, events[7]!.text]).toEqual([
    { item: 'tea' },
    binary,
    '\uFEFFmark',
  ]);
  expect(await log.body(2)).toEqual(binary);

  await (await viewfold.log('copy').create()).appendBatch(events);
  const copied = await logAt(http, 'copy').events();
  expect(copied).toEqual(stored.map((event) => ({ ...event, timestamp: expect.any(Number) })));
});

test('events() goes through the pages, within its bounds', async () => {
  const log = await (await newClient(installation)).viewfold.log('long').create();
  const sequences = async (options = {}) => (await collect(log.events(options))).map((each) => each.sequence);
  expect(await sequences()).toEqual([]);
  await log.appendBatch(range(2_500).map(String));

  expect(await sequences()).toEqual(range(2_500));
  expect(await sequences({ from: 10, limit: 1_001 })).toEqual(range(1_001, 10));
  expect(await sequences({ from: 5, until: 9, maxBytes: 1 })).toEqual(range(5, 5));
});

test('logs, keys and tenants are made, listed, changed and removed', async () => {
  const { url, key: adminKey } = installation.admin;
  const admin = new sdk.ViewfoldAdmin({ url, adminKey });
  const { tenantId, apiKey } = await admin.tenants.create('acme', { quotas: { maxLogs: 2 } });
  const viewfold = new sdk.Viewfold({ url, apiKey });
  expect(inspect([viewfold, admin, viewfold.log('a')], { depth: 9 })).not.toMatch(/vfa?_/);

  await Promise.all([viewfold.log('b').ensure(), viewfold.log('b').ensure()]);
  await viewfold.log('a').create({ duplicateWindowSecs: 60 });
  expect(await viewfold.log('a').ensure()).toMatchObject({ name: 'a' });
  await expect(viewfold.log('c').create()).rejects.toMatchObject({
    name: 'LimitError',
    code: 'quota_exceeded',
    retryAfterMs: 60_000,
  });
  expect(await viewfold.logs({ limit: 1 })).toMatchObject([{ name: 'a', duplicateWindowSecs: 60 }]);
  expect(await viewfold.logs({ startAfter: 'a' })).toMatchObject([{ name: 'b', lastSequence: 0 }]);
  expect(await viewfold.log('a').update({ duplicateWindowSecs: null })).toMatchObject({
    duplicateWindowSecs: 3600,
  });
  await viewfold.log('b').delete();

  const expiresAt = new Date('2099-01-01T00:00:00Z');
  const key = await viewfold.keys.create('page', { role: 'reader', logPrefix: 'a', expiresAt });
  expect(await viewfold.keys.list({ prefix: 'page' })).toMatchObject([{ expiresAt: 4_070_908_800 }]);
  const { accessToken } = await new sdk.Viewfold({ url, apiKey: key.apiKey }).createToken();
  const reader = new sdk.Viewfold({ url, token: accessToken }).log('a');
  await expect(reader.append('x')).rejects.toMatchObject({ name: 'AccessError', status: 403 });
  await viewfold.keys.revoke(key.apiKeyId);
  await expect(reader.info()).rejects.toMatchObject({ code: 'unauthorized' });

  await admin.tenants.update(tenantId, { name: 'acme 2', quotas: { maxLogs: null } });
  expect(await admin.tenants.createKey(tenantId, 'spare')).toMatchObject({ role: 'member' });
  expect(await viewfold.usage()).toMatchObject({ quotas: { maxLogs: null }, usage: { logs: 1, keys: 2 } });
  expect(await admin.tenants.list({ prefix: 'acme' })).toMatchObject([{ tenantId, name: 'acme 2' }]);
  const before = (await viewfold.jwks()).keys.length;
  await admin.rotateSigningKey();
  expect((await viewfold.jwks()).keys.length).toBeGreaterThan(before);
  expect(await viewfold.isReady()).toBe(true);
  await admin.tenants.delete(tenantId);
  await expect(admin.tenants.get(tenantId)).rejects.toBeInstanceOf(sdk.NotFoundError);
});

test('an append whose response is lost is stored once', async () => {
  const proxy = await lossyProxy(installation.admin.url);
  const { viewfold, http } = await newClient(installation, { url: proxy.url });
  const log = await viewfold.log('orders').create();

  proxy.lose('/append', 2);
  expect(await log.append('a', { expectedSequence: 0 })).toEqual({ sequence: 1, duplicate: false });
  proxy.lose('/append_batch');
  expect(await log.appendBatch(['b', 'c'])).toEqual({ sequences: [2, 3], duplicate: false });
  await log.append('d', { idempotencyKey: 'k' });
  expect(await log.append('d', { idempotencyKey: 'k' })).toEqual({ sequence: 4, duplicate: true });

  const refusal = await log.append('e', { expectedSequence: 1 }).catch((error) => error);
  expect(refusal).toBeInstanceOf(sdk.SequenceMismatchError);
  expect(refusal).toMatchObject({ lastSequence: 4, status: 409, outcomeUnknown: false });
  expect(await logAt(http, 'orders').bodies()).toEqual(['a', 'b', 'c', 'd']);
});

test('what is not safe to repeat is sent once, and its error says that the outcome is unknown', async () => {
  const proxy = await lossyProxy(installation.admin.url);
  const { viewfold, another, http } = await newClient(installation, { url: proxy.url });
  const log = await viewfold.log('orders').create();
  const unknown = { name: 'UnavailableError', code: 'connection_failed', outcomeUnknown: true };

  proxy.lose('/append');
  await expect(log.append('a', { idempotencyKey: false })).rejects.toMatchObject(unknown);
  proxy.lose('POST /keys');
  await expect(viewfold.keys.create('lost')).rejects.toMatchObject(unknown);
  const keys = await viewfold.keys.list({ prefix: 'lost' });
  expect(keys).toHaveLength(1);
  proxy.lose('DELETE /keys');
  await viewfold.keys.revoke(keys[0]!.apiKeyId);

  proxy.lose('/append');
  const hasty = another({ url: proxy.url, retryMs: 0 }).log('orders');
  const error = await hasty.append('b').catch((thrown) => thrown);
  expect(error).toMatchObject(unknown);
  expect(await log.append('b', { idempotencyKey: error.idempotencyKey })).toMatchObject({ duplicate: true });

  // The tries end before the log forgets their key.
  await log.update({ duplicateWindowSecs: 1 });
  proxy.lose('/append', Infinity);
  await expect(log.append('c')).rejects.toMatchObject(unknown);
  expect(await logAt(http, 'orders').bodies()).toEqual(['a', 'b', 'c']);
});

test('a query waits for what its client has seen, but not for what a deleted log gave', async () => {
  const recorded = recordingFetch();
  const { viewfold, another } = await newClient(installation, { fetch: recorded.fetch });
  const other = await another().log('orders').create();
  const component = await guest('tiny');
  await other.view('count').create(component);
  const view = viewfold.log('orders').view('count');

  await viewfold.log((await other.info()).logId).appendBatch(['a', 'b']);
  expect(countIn(await view.query())).toBe(2);
  await other.append('c');
  expect(await view.query('', { after: 'latest' })).toMatchObject({ sequence: 3 });
  await view.pause();
  await view.query();
  await viewfold.log('orders').append('d');
  await expect(view.query()).rejects.toMatchObject({ name: 'ViewPausedError', processedSequence: 3 });
  expect(countIn(await view.query('', { after: 0 }))).toBe(3);

  await other.delete();
  await other.create();
  await other.view('count').create(component);
  expect(countIn(await view.query())).toBe(0);
  expect(recorded.matching('/query').map((line) => line.split('after=')[1])).toEqual([
    ...['2 200', 'latest 200', '3 200', '4 409', '0 200'],
    ...['4 404', '0 200'],
  ]);
  expect([recorded.matching('/auth/token'), await viewfold.log('orders').views()]).toMatchObject([
    ['POST /auth/token 200'],
    [{ viewName: 'count' }],
  ]);
});

test('one caller that gives up does not fail those that share its requests', async () => {
  const { viewfold, another } = await newClient(installation);
  await viewfold.log('orders').create();
  const log = another().log('orders');
  const leaving = new AbortController();
  const [first, second] = [log.append('a', { signal: leaving.signal }), log.append('b')];
  leaving.abort(new Error('enough'));

  await expect(first).rejects.toThrow('enough');
  expect(await second).toMatchObject({ sequence: 1 });
});

test('bad input is refused with its cause, and nothing is stored', async () => {
  const { viewfold, another } = await newClient(installation);
  const log = await viewfold.log('orders').create();
  const cases: [() => unknown, RegExp][] = [
    [() => another({ url: 'localhost:8080' }), /URL must be like/],
    [() => another({ apiKey: ' ' }), /API key is empty/],
    [() => another({ token: 't' }), /either apiKey or token/],
    [() => another({ retries: 3 } as never), /no option "retries"/],
    [() => log.view('..'), /name cannot be "\.\."/],
    [() => log.append(undefined as never), /not undefined/],
    [() => log.append(Promise.resolve(1)), /A Promise cannot be sent/],
    [() => log.append({ big: 1n }), /BigInt/],
    [() => log.append('\ud800'), /surrogate/],
    [() => log.append('x', { expected_sequence: 0 } as never), /no option "expected_sequence"/],
    [() => log.append('x', { expectedSequence: NaN }), /whole number/],
    [() => log.append('x', { type: 'a\nb' }), /control characters/],
    [() => log.append('x', { headers: { author: 'me' } }), /"author" would not be stored/],
    [() => log.appendBatch([{ body: 'hi', author: 'me' } as never]), /Event 0 of the batch/],
    [() => log.appendBatch('abc'), /list of events/],
    [() => log.appendBatch([]), /no events/],
    [() => log.read({ form: 2 } as never), /form/],
    [() => log.view('v').deploy('view.wasm' as never), /component's bytes/],
    [() => viewfold.keys.create('k', { expiresAt: new Date('never') }), /date is not valid/],
  ];
  for (const [attempt, message] of cases) {
    const refusal = { name: 'InvalidRequestError', message: expect.stringMatching(message) };
    await expect(Promise.resolve().then(attempt)).rejects.toMatchObject(refusal);
  }
  expect(await log.info()).toMatchObject({ lastSequence: 0 });
});
