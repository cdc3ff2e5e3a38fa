import { beforeAll, expect, test } from 'vitest';
import { withJetStream } from '../embedded/fixtures.ts';
import { guest } from '../support/guests.ts';
import { ok, outcome, type Client } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog } from '../support/logs.ts';

const installation = sharedInstallation({ env: { VIEWFOLD_LIMITS_LONG_CALL_MS: 3_000 } });
let tenant: Client;
beforeAll(async () => void (tenant = await installation.newTenant()));

async function objectsOf(tenantId: string) {
  const filter = { subjects_filter: `vf.blob.component.${tenantId}.>` };
  const { state } = await withJetStream(installation.servers.natsUrl, (nats) =>
    nats.streams.info('VF_BLOBS', filter),
  );
  return Object.keys(state.subjects ?? {});
}

test('a view catches up with the events before it, and is listed with its stats', async () => {
  const log = await newLog(tenant, 'orders');
  await ok(log.batch('a\nb\nc'));
  const view = await log.deploy('counter');
  const { text, headers } = await view.query('after=3');

  expect([text, headers['viewfold-sequence']]).toEqual(['{"count":3}', '3']);
  const stats = await view.stats();
  expect(stats).toMatchObject({
    view_name: 'counter',
    log_name: 'orders',
    leader_status: 'ready',
    leader_node_id: 'worker-1',
    processed_sequence: 3,
    last_sequence: 3,
    version: 1,
    pending_version: null,
    error: null,
  });
  expect(stats.created_at).toBeCloseTo(Date.now() / 1000, -3);
  expect(stats.memory_bytes).toBeGreaterThan(0);
  expect(await ok(tenant.get(`${log.path}/views`))).toMatchObject({
    views: [{ view_id: stats.view_id }],
    has_more: false,
  });
  expect(await outcome(tenant.post(view.path, await guest('tiny')))).toMatchObject({
    status: 409,
    code: 'already_exists',
  });
});

test("a time-out past the log's end says how far the log is", async () => {
  const log = await newLog(tenant);
  const view = await log.deploy('counter');
  await ok(log.append('first'));
  await view.answer(1);
  const short = {
    status: 504,
    code: 'view_behind',
    last_sequence: 1,
    error: expect.stringContaining('The log itself is only at sequence 1, short of 2.'),
  };

  // The look at the log's end is given up on a machine that is too busy.
  for (const ask of [
    () => view.query('after=2&timeout_ms=0'),
    () => view.query('at=2&timeout_ms=0'),
    () => tenant.get(`${view.path}/watch?timeout_ms=0`, { 'last-event-id': '2' }),
  ])
    await expect.poll(() => outcome(ask())).toMatchObject(short);
});

test('a query waits for its sequence, and no longer than timeout_ms', async () => {
  const log = await newLog(tenant);
  const view = await log.deploy('counter');
  await ok(log.append('first'));
  await view.answer(1);
  const waiting = view.answer(2);

  expect(await outcome(view.query('after=2&timeout_ms=50'))).toMatchObject({
    status: 504,
    code: 'view_behind',
    processed_sequence: 1,
  });
  expect(await ok(view.query('after=1&timeout_ms=0'))).toEqual({ count: 1 });
  await ok(log.append('second'));
  expect(await waiting).toEqual({ count: 2 });
  for (const bad of ['after=-1', 'after=soon', 'after=', 'after=1.5', 'afer=1']) {
    expect((await view.query(bad)).status, bad).toBe(400);
  }
});

test.each([
  ['nothing', '', /empty/],
  ['text', 'export const machine = {}', /not .*WebAssembly/],
  ['half a component', async () => (await guest('tiny')).subarray(0, 200), /not valid|end/],
  ['a core module', () => guest('core-module'), /core .*module/],
  ['one that lacks an export', () => guest('missing-export'), /restore/],
  ['one with a wrong signature', () => guest('wrong-signature'), /query/],
  ['one with a foreign import', () => guest('foreign-import'), /acme:mail\/outbox/],
  ['one that traps in init', () => guest('init-trap'), /init.*unreachable/],
  ['one that loops in init', () => guest('init-loop'), /init.*3000 ms/],
])('%s is refused with the reason, and leaves nothing behind', async (_what, component, reason) => {
  const own = await installation.newTenant({ max_views: 1 });
  const log = await newLog(own);
  const body = typeof component === 'string' ? component : await component();

  expect(await outcome(own.post(`${log.path}/views/v`, body))).toEqual({
    status: 400,
    code: 'invalid_component',
    error: expect.stringMatching(reason),
  });
  expect((await ok(own.get('/usage'))).usage).toMatchObject({ views: 0, component_bytes: 0 });
  expect(await objectsOf(own.id)).toEqual([]);
});

test('a component stays until the last view that uses it is deleted', async () => {
  const own = await installation.newTenant();
  const [first, second] = [await newLog(own), await newLog(own)];
  const views = [await first.deploy('tiny'), await second.deploy('tiny')];

  await ok(own.delete(views[0].path));
  expect(await outcome(views[0].query())).toMatchObject({ status: 404, code: 'view_not_found' });
  expect(await objectsOf(own.id)).not.toEqual([]);
  const waiting = outcome(views[1].query('after=1&timeout_ms=60000'));
  await ok(own.delete(second.path));
  expect(await waiting).toMatchObject({ status: 404 });
  expect(await objectsOf(own.id)).toEqual([]);
});

test('the API describes itself', async () => {
  const anyone = tenant.as(undefined);
  const { paths } = await ok(anyone.get('/openapi.json'));
  const append = paths['/logs/{log}/append'].post;

  expect(Object.keys(append.requestBody.content)).toEqual(['application/octet-stream']);
  expect(append.parameters.filter((each) => each.in === 'header').map(({ name }) => name)).toEqual([
    'Idempotency-Key',
    'Expected-Sequence',
    'Fencing-Token',
    'Event-Type',
  ]);
  expect(append.responses[200].content['application/json'].schema.required).toEqual(['success', 'sequence']);
  expect((await anyone.get('/docs')).text).toContain('Viewfold API');
  for (const path of ['/healthz', '/readyz']) expect(await ok(anyone.get(path))).toEqual({ status: 'ok' });
});
