/** Every route of the OpenAPI document is tried, so a new one is covered the day it is added. */
import { randomUUID } from 'node:crypto';
import { beforeAll, expect, test } from 'vitest';
import { guest } from '../support/guests.ts';
import { ok, outcome, type Client } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog, type TestLog, type TestView } from '../support/logs.ts';

const installation = sharedInstallation();

const open = ['GET /healthz', 'GET /readyz', 'GET /.well-known/jwks.json', 'POST /auth/token'];

let routes: { name: string; method: string; path: string }[];
let victim: Client & { id: string };
let log: TestLog;
let view: TestView;
let keyId: string;
let bodies: Record<string, unknown>;

beforeAll(async () => {
  victim = await installation.newTenant();
  log = await newLog(victim, 'secret-log');
  await ok(log.append('secret-event'));
  view = await log.deploy('tiny', { name: 'secret-view' });
  await view.answer(1);
  await ok(victim.put(`${log.path}/consumers/secret-consumer`));
  await ok(victim.post(`${log.path}/schemas/secret-type`, { title: 'secret-schema' }));
  keyId = (await ok(victim.post('/keys', { name: 'secret-key' }))).api_key_id;
  const { paths } = await ok(victim.as(undefined).get('/openapi.json'));
  routes = Object.entries<object>(paths)
    .flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => ({ method: method.toUpperCase(), path })),
    )
    .map((route) => ({ ...route, name: `${route.method} ${route.path}` }))
    .filter(({ name }) => !open.includes(name));
  // The document leaves HEAD out.
  routes.push({ method: 'HEAD', path: '/v1/stream/{log}', name: 'HEAD /v1/stream/{log}' });
  // Valid bodies, so that a request gets as far as looking for what it names.
  bodies = {
    'POST /logs': { name: 'own' },
    'POST /keys': { name: 'own' },
    'PATCH /logs/{log}': { duplicate_window_secs: 1 },
    'POST /logs/{log}/trim': { before: 2 },
    'POST /logs/{log}/fork': { name: 'own' },
    'POST /v1/stream/{log}': 'a',
    'POST /logs/{log}/fence': { token: 'mine' },
    'POST /logs/{log}/consumers/{name}/confirm': { sequence: 1 },
    'PUT /logs/{log}/imports/{name}': { revision: 1, progress: '' },
    'POST /logs/{log}/schemas/{type}': {},
    'POST /logs/{log}/append_batch': 'a\nb',
    'POST /logs/{log}/views/{view}': await guest('tiny'),
    'PUT /logs/{log}/views/{view}': await guest('tiny'),
    'POST /logs/{log}/views/{view}/skip': { sequence: 1 },
  };
});

function call(client: Client, route: (typeof routes)[number], names: Record<string, string> = {}) {
  const id = route.path.startsWith('/admin') ? victim.id : keyId;
  const values = {
    log: log.name,
    view: 'secret-view',
    name: 'secret-consumer',
    type: 'secret-type',
    sequence: '1',
    id,
    key: keyId,
    ...names,
  };
  const path = route.path.replace(
    /\{(\w+)\}/g,
    (_, name) => values[name] ?? expect.fail(`no value for {${name}}`),
  );
  return client.send(route.method, path, bodies[route.name]);
}

async function victimsWorld() {
  const { leader_status, processed_sequence, skipped_sequences, view_id, version } = await view.stats();
  const { usage, ...tenant } = await ok(victim.get('/usage'));
  return {
    tenant: { ...tenant, logs: usage.logs, views: usage.views },
    logs: await ok(victim.get('/logs')),
    keys: await ok(victim.get('/keys')),
    events: await log.events(),
    schemas: await ok(victim.get(`${log.path}/schemas`)),
    consumers: await ok(victim.get(`${log.path}/consumers`)),
    view: {
      leader_status,
      processed_sequence,
      skipped_sequences,
      view_id,
      version,
      answer: (await view.query()).bytes,
    },
  };
}

test('every route but the four open ones needs a token', async () => {
  const before = await victimsWorld();
  expect(routes.length).toBeGreaterThan(25);
  expect(routes.filter(({ path }) => path === '/v1/stream/{log}')).toHaveLength(5);
  for (const route of routes) {
    for (const key of [undefined, 'vf_wrong']) {
      const { status, json, headers } = await call(victim.as(key), route);
      expect([status, headers['www-authenticate']], route.name).toEqual([401, 'Bearer']);
      if (route.method !== 'HEAD') expect(json.code, route.name).toBe('unauthorized');
    }
  }
  expect(await victimsWorld()).toEqual(before);
});

test("another tenant's token learns and changes nothing, on any route", async () => {
  const before = await victimsWorld();
  for (const route of routes) {
    const tenant = await installation.newTenant();
    const stranger = tenant.as((await ok(tenant.post('/auth/token', { api_key: tenant.key }))).access_token);
    const nothing = { id: randomUUID(), view: 'absent-view' };

    for (const [theirs, absent] of [
      [log.id, randomUUID()],
      [log.name, 'absent-log'],
    ]) {
      const [real, unreal] = [
        await call(stranger, route, { log: theirs }),
        await call(stranger, route, { ...nothing, log: absent }),
      ];
      for (const secret of [victim.id, log.id, keyId, 'secret-'].filter(
        (secret) => !theirs.includes(secret),
      )) {
        expect(real.text, route.name).not.toContain(secret);
      }
      if (route.path.startsWith('/admin')) expect(real.status, route.name).toBe(403);
      // A name is the tenant's own, so this creates the stranger's log.
      else if (['POST /logs/{log}', 'PUT /v1/stream/{log}'].includes(route.name))
        expect(real.status).toBe(unreal.status);
      else if (route.path.includes('{')) {
        expect(real.status, route.name).toBe(404);
        expect(real.text.replace(theirs, absent), route.name).toBe(unreal.text);
      }
    }
  }
  expect(await victimsWorld()).toEqual(before);
});

test("a log of the same name does not open the other tenant's events, keys or views", async () => {
  const twin = await newLog(await installation.newTenant(), log.name);

  expect(await twin.events()).toEqual([]);
  expect(await outcome(twin.client.post(`${view.path}/query`))).toMatchObject({
    status: 404,
    code: 'view_not_found',
  });
  await ok(twin.client.delete(twin.path));
  expect(await log.bodies()).toEqual(['secret-event']);
});

test("a reader's key changes nothing, on any route", async () => {
  const reader = victim.as((await ok(victim.post('/keys', { name: 'reader', role: 'reader' }))).api_key);
  const before = await victimsWorld();
  for (const route of routes) {
    const reads =
      route.method === 'GET' || route.method === 'HEAD'
        ? !/^\/(admin|keys)/.test(route.path)
        : /\/(query|watch|fetch)$/.test(route.path);
    expect((await call(reader, route)).status, route.name).toBe(reads ? 200 : 403);
  }
  expect(await victimsWorld()).toEqual(before);
});
