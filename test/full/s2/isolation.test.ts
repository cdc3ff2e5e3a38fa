/** S2's routes are not in the OpenAPI document, so the test that walks it has this counterpart. */
import { beforeAll, expect, test } from 'vitest';
import { ok, type Client } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { s2At } from '../../support/s2.ts';
import { http2To, inputBytes, message, sessionHeaders } from './wire.ts';

const installation = sharedInstallation({ workers: 0 });
const [basin, stream] = ['secret-basin', 'secret-stream'];
const records = '/streams/{stream}/records';
const session = { 'content-type': 's2s/proto' };

const routes: [method: string, path: string, body?: unknown, headers?: object][] = [
  ['GET', '/basins'],
  ['GET', '/basins/{basin}'],
  ['PATCH', '/basins/{basin}', { create_stream_on_read: true }],
  ['GET', '/streams'],
  ['GET', '/streams/{stream}'],
  ['PATCH', '/streams/{stream}', { retention_policy: { age: 1 } }],
  ['GET', `${records}/tail`],
  ['GET', `${records}?seq_num=0`],
  ['GET', `${records}?seq_num=0&count=1`, undefined, { accept: 'text/event-stream' }],
  ['GET', `${records}?seq_num=0&count=1`, undefined, session],
  ['POST', records, { records: [{ body: 'x' }] }],
  ['POST', records, message(inputBytes('x')), session],
  ['DELETE', '/streams/{stream}'],
  ['DELETE', '/basins/{basin}'],
  ['PUT', '/streams/{stream}', { storage_class: 'standard' }],
  ['POST', '/streams', { stream }],
  ['PUT', '/basins/{basin}', { config: { create_stream_on_append: true } }],
  ['POST', '/basins', { basin }],
];

let victim: Client;
let before: unknown;

const call = (client: Client, [method, path, body, headers]: (typeof routes)[number], named = basin) =>
  client.send(method, `/v1${path.replace('{basin}', named).replace('{stream}', stream)}`, body, {
    's2-basin': named,
    ...headers,
  });

const victimsWorld = () =>
  Promise.all(
    routes.filter(([method]) => method === 'GET').map(async (route) => (await call(victim, route)).text),
  );

const keyed = async (key: object) =>
  victim.as((await ok(victim.post('/keys', { name: 'k', ...key }))).api_key);

beforeAll(async () => {
  victim = await installation.newTenant();
  await s2At(victim).basins.create({ basin });
  await s2At(victim).basin(basin).streams.create({ stream });
  await ok(call(victim, ['POST', records, { records: [{ body: 'secret-record' }] }]));
  before = await victimsWorld();
});

test('every route needs a token, over either HTTP', async () => {
  for (const key of [undefined, 'vf_wrong']) {
    for (const route of routes) {
      const { status, json } = await call(victim.as(key), route);
      expect([status, json.code], route[1]).toEqual([401, 'authn']);
    }
    const { ask } = http2To(victim.as(key));
    for (const method of ['GET', 'POST'])
      expect(await ask(method, `/v1/streams/${stream}/records`, sessionHeaders(basin)).status).toBe(401);
  }
  expect(await victimsWorld()).toEqual(before);
});

test("another tenant's key learns and changes nothing, also with a basin of the same name", async () => {
  for (const route of routes) {
    const stranger = await installation.newTenant();
    const [real, unreal] = [await call(stranger, route), await call(stranger, route, 'absent-basin')];
    if (!/^(PUT|POST) \/basins/.test(route.join(' '))) {
      expect(real.status, route[1]).toBe(route[1] === '/basins' ? 200 : 404);
      expect(real.text.replace(basin, 'absent-basin'), route[1]).toBe(unreal.text);
    } else expect(real.status).toBe(201);

    const twin = await installation.newTenant();
    await s2At(twin).basins.create({ basin });
    const { status, text } = await call(twin, route);
    if (route[1].includes('{stream}')) expect(status, route[1]).toBe(route[0] === 'PUT' ? 201 : 404);
    expect(text).not.toContain('secret-record');
  }
  expect(await victimsWorld()).toEqual(before);
});

test("a reader's key changes nothing", async () => {
  const reader = await keyed({ role: 'reader' });
  for (const route of routes)
    expect((await call(reader, route)).status, route[1]).toBe(route[0] === 'GET' ? 200 : 403);
  expect(await victimsWorld()).toEqual(before);
});

test('a key reaches only the streams of its prefix, and changes no basin that is wider', async () => {
  const [outside, beside] = [
    await keyed({ log_prefix: 'other' }),
    await keyed({ log_prefix: `${basin}/own` }),
  ];
  for (const route of routes) {
    const name = route.slice(0, 2).join(' ');
    expect((await call(outside, route)).status, name).toBe(name === 'GET /basins' ? 200 : 403);
    const seen = await call(beside, route);
    expect(seen.status, name).toBe(/^GET \/(basins.*|streams)$/.test(name) ? 200 : 403);
    expect(seen.text).not.toContain(stream);
  }
  expect((await s2At(outside).basins.list()).basins).toEqual([]);
  expect(await victimsWorld()).toEqual(before);
  expect(await s2At(beside).basin(basin).streams.create({ stream: 'own' })).toMatchObject({ name: 'own' });
});
