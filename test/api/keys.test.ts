import { expect, test } from 'vitest';
import { sql } from '../embedded/fixtures.ts';
import { ok, outcome, type Client } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog } from '../support/logs.ts';

const installation = sharedInstallation({ workers: 0 });

const keyed = async (owner: Client, fields = {}) =>
  owner.as((await ok(owner.post('/keys', { name: 'k', ...fields }))).api_key);
const forbidden = { status: 403, code: 'forbidden' };
const inSecs = (secs: number) => Math.floor(Date.now() / 1000) + secs;

test('a key is shown once, stored hashed, and is a member by default', async () => {
  const owner = await installation.newTenant();
  const { api_key, ...shown } = await ok(owner.post('/keys', { name: 'shop' }));

  expect(shown).toMatchObject({ name: 'shop', role: 'member', log_prefix: null, expires_at: null });
  expect(await ok(owner.get('/keys?prefix=sh'))).toEqual({ keys: [shown], has_more: false });
  const stored = await sql(installation.servers.databaseUrl, 'select api_keys::text from api_keys');
  expect(JSON.stringify(stored)).toContain(shown.api_key_id);
  expect(JSON.stringify(stored)).not.toContain(api_key);
});

test('a member does all but keys, and a reader only reads', async () => {
  const owner = await installation.newTenant();
  const [member, reader] = [await keyed(owner), await keyed(owner, { role: 'reader' })];
  const log = await newLog(member);
  await ok(log.append('x'));

  expect((await reader.get(`${log.path}/events/1`)).text).toBe('x');
  expect(await outcome(reader.post(`${log.path}/append`, 'y'))).toMatchObject(forbidden);
  expect(await outcome(member.post('/keys', { name: 'wider', role: 'owner' }))).toMatchObject(forbidden);
  expect(await outcome(member.get('/keys'))).toMatchObject(forbidden);
});

test('a key with a prefix sees and reaches only its logs', async () => {
  const owner = await installation.newTenant();
  const hidden = await newLog(owner, 'billing');
  const shop = await keyed(owner, { log_prefix: 'shop/' });
  await ok((await newLog(shop, 'shop/orders')).append('x'));

  expect((await ok(shop.get('/logs'))).logs.map(({ name }) => name)).toEqual(['shop/orders']);
  for (const name of ['billing', 'nothing']) {
    expect(await outcome(shop.post(`/logs/${name}/append`))).toMatchObject(forbidden);
    expect(await outcome(shop.post(`/logs/${name}`))).toMatchObject(forbidden);
  }
  expect(await outcome(shop.post(`/logs/${hidden.id}/append`))).toMatchObject({ status: 404 });
  expect(await outcome(shop.delete(`/logs/${hidden.id}`))).toMatchObject({ status: 404 });
  expect(await hidden.lastSequence()).toBe(0);
});

test('a key can neither create nor revoke a wider one', async () => {
  const owner = await installation.newTenant();
  const expires_at = inSecs(1_000);
  const narrow = await keyed(owner, { role: 'owner', log_prefix: 'shop/', expires_at });
  const create = (fields = {}) => outcome(narrow.post('/keys', { name: 'child', ...fields }));

  expect(await create()).toMatchObject({ log_prefix: 'shop/', expires_at });
  expect(await create({ log_prefix: '', expires_at: null })).toMatchObject({
    log_prefix: 'shop/',
    expires_at,
  });
  expect(await create({ log_prefix: 'shop/eu' })).toMatchObject({ log_prefix: 'shop/eu' });
  expect(await create({ log_prefix: 'sho' })).toMatchObject(forbidden);
  expect(await create({ expires_at: expires_at + 1 })).toMatchObject(forbidden);
  const [first] = (await ok(owner.get('/keys?prefix=first'))).keys;
  expect(await outcome(narrow.delete(`/keys/${first.api_key_id}`))).toMatchObject({ status: 404 });
});

test('a key expires, and takes its tokens with it', async () => {
  const brief = await keyed(await installation.newTenant(), { expires_at: new Date(Date.now() + 3_000) });
  const token = await ok(brief.post('/auth/token', { api_key: brief.key }));
  expect(token.expires_in).toBeLessThanOrEqual(4);

  await expect
    .poll(() => outcome(brief.get('/logs')))
    .toMatchObject({ status: 401, error: 'The API key has expired.' });
  expect(await outcome(brief.as(token.access_token).get('/logs'))).toMatchObject({ status: 401 });
});

test.each([
  [{}, 'The field "name" is missing.'],
  [{ name: 7 }, 'The field "name" must be one piece of text that is not empty.'],
  [{ name: 'a\0b' }, 'control character'],
  [{ name: 'k', role: 'admin' }, 'must be one of reader, member, owner'],
  [
    { name: 'k', prefix: 'shop' },
    'There is no field "prefix". Known are: name, role, log_prefix, expires_at.',
  ],
  [{ name: 'k', expires_at: 1 }, 'in the past'],
  [{ name: 'k', expires_at: '2099-02-31' }, 'must be like'],
  [{ name: 'k', expires_at: Date.now() }, 'not milliseconds'],
  [[], 'The body must be a JSON object.'],
])('%j is refused with its cause', async (body, cause) => {
  const owner = await installation.newTenant();
  expect(await outcome(owner.post('/keys', body))).toEqual({
    status: 400,
    code: 'invalid_request',
    error: expect.stringContaining(cause),
  });
});

test('the operator creates, lists, changes and deletes tenants', async () => {
  const { admin } = installation;
  const { api_key, ...tenant } = await ok(
    admin.post('/admin/tenants', { name: 'acme', quotas: { max_logs: 2 } }),
  );
  const [path, client] = [`/admin/tenants/${tenant.tenant_id}`, admin.as(api_key)];
  await ok((await newLog(client)).append('12345'));

  const quotas = {
    max_logs: 2,
    max_views: 1000,
    max_keys: 1000,
    max_storage_bytes: null,
    requests_per_sec: null,
  };
  expect(tenant.quotas).toEqual(quotas);
  expect(await ok(admin.get('/admin/tenants?prefix=ac'))).toEqual({ tenants: [tenant], has_more: false });
  await ok(admin.patch(path, { quotas: { max_views: null } }));
  const usage = await ok(client.get('/usage'));
  expect(usage).toMatchObject({
    quotas: { ...quotas, max_views: null },
    usage: { logs: 1, views: 0, keys: 1 },
  });
  expect(usage.usage.storage_bytes).toBeGreaterThan(5);
  expect(await ok(admin.get(path))).toEqual(usage);
  const rescue = await ok(admin.post(`${path}/keys`, { name: 'rescue', role: 'owner' }));
  expect((await ok(admin.as(rescue.api_key).get('/keys'))).keys).toHaveLength(2);
  expect(await outcome(admin.get('/logs'))).toMatchObject(forbidden);

  await ok(admin.delete(path));

  expect(await outcome(client.get('/logs'))).toMatchObject({ status: 401 });
  expect(await outcome(admin.get(path))).toMatchObject({ status: 404, code: 'not_found' });
});
