import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { ViewfoldAdmin, Viewfold } from '../../sdk/typescript/index.ts';
import { limits } from '../../services/common/limits.ts';
import { sql } from '../embedded/fixtures.ts';
import { launch } from '../support/command.ts';
import { ok, outcome, type Client } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog, range } from '../support/logs.ts';

const installation = sharedInstallation({ gateways: 2, workers: 0 });

async function madeBy(maker: Client, name: string, fields = {}) {
  const { api_key, api_key_id } = await ok(maker.post('/keys', { name, role: 'owner', ...fields }));
  return Object.assign(maker.as(api_key), { id: api_key_id as string });
}

const namesOf = async (owner: Client) => (await ok(owner.get('/keys'))).keys.map(({ name }) => name);

/** Asks over and over until the key is refused. `busy` resolves at the first answer with `status`. */
function flood(clients: number, status: number, ask: () => Promise<{ status: number }>) {
  let loops: Promise<void>[] = [];
  const busy = new Promise<void>((resolve) => {
    loops = range(clients).map(async () => {
      for (let last = 0; last !== 401;) if ((last = (await ask()).status) === status) resolve();
    });
  });
  return { busy, ended: Promise.all(loops) };
}

test.each([
  ['lists keys', 4, (leaked: Client) => leaked.get('/keys')],
  ['makes keys', 4, (leaked: Client) => leaked.post('/keys', { name: 'more' })],
  ['lists logs', 4, (leaked: Client) => leaked.get('/logs')],
  ['revokes', 400, (leaked: Client) => leaked.delete(`/keys/${randomUUID()}`)],
])('an owner signs in, finds and revokes a key that %s until it is refused', async (_what, clients, ask) => {
  const owner = await installation.newTenant({ requests_per_sec: 10 });
  const leaked = await madeBy(owner, 'leaked');
  const { busy, ended } = flood(clients, 429, () => ask(leaked));
  await busy;

  const signedIn = owner.as((await ok(owner.post('/auth/token', { api_key: owner.key }))).access_token);
  const [found] = (await ok(signedIn.get('/keys?prefix=leaked'))).keys;
  await ok(signedIn.delete(`/keys/${found.api_key_id}?descendants=true`));

  await ended;
  expect(await namesOf(owner)).toEqual(['first key']);
});

test('a key can revoke itself while a thief fills its lines', async () => {
  const leaked = await madeBy(await installation.newTenant({ requests_per_sec: 10 }), 'leaked');
  const { busy, ended } = flood(400, 429, () => leaked.delete(`/keys/${randomUUID()}`));
  await busy;

  await ok(leaked.delete(`/keys/${leaked.id}`));
  await ended;
});

test.each(['member', 'reader'])('a %s revokes itself, and no other key', async (role) => {
  const owner = await installation.newTenant();
  const [key, other] = [
    await madeBy(owner, 'own', { role, log_prefix: 'eu-' }),
    await madeBy(owner, 'other'),
  ];

  expect((await key.delete(`/keys/${other.id}`)).status).toBe(403);
  expect(await ok(key.delete(`/keys/${key.id}?descendants=true`))).toMatchObject({ revoked: [key.id] });

  expect((await key.get('/logs')).status).toBe(401);
  expect(await namesOf(owner)).toEqual(['first key', 'other']);
});

test('a key is rotated by making its successor, which the list links to it', async () => {
  const old = await madeBy(await installation.newTenant(), 'old');
  const successor = await madeBy(old, 'successor');

  expect(await ok(successor.delete(`/keys/${old.id}`))).toEqual({ success: true });

  expect((await old.get('/keys')).status).toBe(401);
  expect((await ok(successor.get('/keys'))).keys).toMatchObject([
    { name: 'first key', created_by: null },
    { name: 'successor', created_by: old.id },
  ]);
});

test('descendants go on every gateway, also through revoked keys, and no others do', async () => {
  const owner = await installation.newTenant();
  const [leaked, sibling] = [await madeBy(owner, 'leaked'), await madeBy(owner, 'sibling')];
  const middle = await madeBy(leaked, 'middle');
  const heir = await madeBy(middle, 'heir');
  await ok(middle.delete(`/keys/${middle.id}`));
  await ok(leaked.delete(`/keys/${leaked.id}`));
  const last = await madeBy(heir, 'last', { role: 'reader' });
  const elsewhere = last.at(installation.gateways[1]);
  await ok(elsewhere.get('/logs'));
  const path = `/keys/${leaked.id}?descendants=true`;
  expect((await (await installation.newTenant()).delete(path)).status).toBe(404);

  const { revoked } = await ok(sibling.delete(path));

  expect(revoked.sort()).toEqual([heir.id, last.id].sort());
  expect(await namesOf(owner)).toEqual(['first key', 'sibling']);
  await expect.poll(() => outcome(elsewhere.get('/logs'))).toMatchObject({ status: 401 });
  expect((await sibling.delete(path)).status).toBe(404);
});

test('the key that asks is spared, and one with a prefix cannot name a wider key', async () => {
  const owner = await installation.newTenant();
  const leaked = await madeBy(owner, 'leaked');
  const [successor, narrow] = [
    await madeBy(leaked, 'successor'),
    await madeBy(leaked, 'eu', { log_prefix: 'eu-' }),
  ];
  await madeBy(leaked, 'eu too', { log_prefix: 'eu-' });
  const path = `/keys/${leaked.id}?descendants=true`;

  expect((await narrow.delete(path)).status).toBe(404);
  expect((await successor.delete(`/keys/${leaked.id}?descendants=yes`)).status).toBe(400);
  expect((await ok(successor.delete(path))).revoked).toHaveLength(3);
  expect(await namesOf(owner)).toEqual(['first key', 'successor']);
});

test('no key that is being made on another gateway slips through', async () => {
  const owner = await installation.newTenant();
  for (const _ of range(5)) {
    const leaked = await madeBy(owner, 'leaked');
    const chains = range(4).map(async () => {
      for (let maker = leaked.at(installation.gateways[1]); maker.key;)
        maker = maker.as((await maker.post('/keys', { name: 'heir', role: 'owner' })).json.api_key);
    });
    await expect.poll(() => namesOf(owner), { interval: 5 }).toContain('heir');

    await ok(owner.delete(`/keys/${leaked.id}?descendants=true`));

    await Promise.all(chains);
    expect(await namesOf(owner)).toEqual(['first key']);
  }
});

test('a long line of revoked makers is cut short, but keeps those that are in use', async () => {
  const owner = await installation.newTenant();
  const leaked = await madeBy(owner, 'leaked');
  const heir = await madeBy(leaked, 'heir');
  const most = limits.gateway.revokedMakersMax;
  const ask = (text: string) => sql(installation.servers.databaseUrl, text);
  await ask(`update api_keys set makers = array(select gen_random_uuid() from generate_series(0, ${most})) || makers
             where id = '${heir.id}'`);

  const last = await madeBy(heir, 'last');

  expect(await ask(`select cardinality(makers) from api_keys where id = '${last.id}'`)).toEqual([
    { cardinality: most + 3 },
  ]);
  expect((await ok(owner.delete(`/keys/${leaked.id}?descendants=true`))).revoked).toContain(last.id);
});

test("the operator lists and revokes a tenant's keys, and only under that tenant", async () => {
  const [owner, other] = [await installation.newTenant(), await installation.newTenant()];
  const leaked = await madeBy(owner, 'leaked');
  await madeBy(leaked, 'heir');
  const { url, key: adminKey } = installation.admin;
  const { tenants } = new ViewfoldAdmin({ url, adminKey });

  expect(await tenants.listKeys(owner.id, { prefix: 'heir' })).toMatchObject([{ createdBy: leaked.id }]);
  await expect(tenants.revokeKey(other.id, leaked.id)).rejects.toMatchObject({ code: 'not_found' });
  await expect(tenants.listKeys(randomUUID())).rejects.toMatchObject({ code: 'not_found' });
  await tenants.revokeKey(owner.id, leaked.id, { descendants: true });

  expect(await namesOf(owner)).toEqual(['first key']);
  expect((await leaked.get('/keys')).status).toBe(401);
});

test('the SDK and the command revoke descendants', async () => {
  const owner = await installation.newTenant();
  const [first, second] = [await madeBy(owner, 'leaked'), await madeBy(owner, 'leaked')];
  const heirs = [await madeBy(first, 'heir'), await madeBy(second, 'heir')];
  const env = { VIEWFOLD_URL: owner.url, VIEWFOLD_ADMIN_KEY: installation.admin.key };
  const run = (...args: string[]) => launch(['key', ...args, '--tenant', owner.id], { env }).exited;

  const { keys } = new Viewfold({ url: owner.url, apiKey: owner.key });
  const revoked = await keys.revoke(first.id, { descendants: true });
  expect(revoked.sort()).toEqual([first.id, heirs[0].id].sort());
  expect((await run('list')).stdout).toContain(`${second.id} (leaked)\n`);
  await keys.revoke(second.id);
  expect((await run('list')).stdout).toContain(`${second.id} (revoked)\n`);
  expect((await run('list', '--prefix', 'heir')).stdout).toContain(`${second.id} (not listed)\n`);
  expect((await run('revoke', second.id, '--descendants')).stdout).toBe(`Revoked 1 key:\n${heirs[1].id}\n`);
  expect((await run('revoke', 'nonsense')).stderr).toContain('"viewfold key list --tenant ID" lists');

  expect(await namesOf(owner)).toEqual(['first key']);
});

test("a key with a prefix is refused the whole tenant's use", async () => {
  const owner = await installation.newTenant();
  await newLog(owner, 'us-sales');
  const reader = await madeBy(owner, 'eu', { role: 'reader', log_prefix: 'eu-' });

  expect(await outcome(reader.get('/usage'))).toMatchObject({ status: 403, code: 'forbidden' });
  expect((await ok(owner.get('/usage'))).usage.logs).toBe(1);
});
