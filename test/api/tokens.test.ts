import { createPublicKey, generateKeyPairSync, verify } from 'node:crypto';
import { decodeJwt, decodeProtectedHeader, SignJWT } from 'jose';
import { expect, test } from 'vitest';
import { Client, ok, outcome } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';

const installation = sharedInstallation({ gateways: 2, workers: 0 });

const tokenOf = async (client: Client): Promise<string> =>
  (await ok(client.as(undefined).post('/auth/token', { api_key: client.key }))).access_token;
const encode = (value: unknown) => Buffer.from(JSON.stringify(value)).toString('base64url');
const refused = { status: 401, code: 'unauthorized' };

async function publishedKey(client: Client, token: string) {
  const { keys } = await ok(client.as(undefined).get('/.well-known/jwks.json'));
  expect(keys.filter((key) => 'd' in key)).toEqual([]);
  return createPublicKey({
    format: 'jwk',
    key: keys.find(({ kid }) => kid === decodeProtectedHeader(token).kid),
  });
}

test('a token is RS256, verifies with the published keys, and works on every gateway', async () => {
  const tenant = await installation.newTenant();
  const answer = await ok(tenant.as(undefined).post('/auth/token', { api_key: tenant.key }));
  const token = answer.access_token;

  expect(answer).toEqual({ access_token: token, token_type: 'Bearer', expires_in: 3600 });
  expect(decodeProtectedHeader(token).alg).toBe('RS256');
  const other = tenant.as(token).at(installation.gateways[1]);
  const [header, payload, signature] = token.split('.');
  const key = await publishedKey(other, token);
  expect(
    verify('sha256', Buffer.from(`${header}.${payload}`), key, Buffer.from(signature, 'base64url')),
  ).toBe(true);
  expect((await ok(other.get('/usage'))).tenant_id).toBe(tenant.id);
});

test('altered, unsigned, foreign and wrong-algorithm tokens are refused', async () => {
  const [tenant, victim] = [await installation.newTenant(), await installation.newTenant()];
  const token = await tokenOf(tenant);
  await ok(tenant.as(token).get('/logs'));
  const [header, payload, signature] = token.split('.');
  const [fields, claims] = [decodeProtectedHeader(token), decodeJwt(token)];
  const sign = (alg, key) => new SignJWT(claims).setProtectedHeader({ ...fields, alg }).sign(key);
  const publicPem = Buffer.from((await publishedKey(tenant, token)).export({ type: 'spki', format: 'pem' }));
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const bump = (character: string) => String.fromCharCode(character.charCodeAt(0) + 1);

  const forgeries = {
    "another tenant's claims": `${header}.${(await tokenOf(victim)).split('.')[1]}.${signature}`,
    'a later expiry': `${header}.${encode({ ...claims, exp: claims.exp! + 1 })}.${signature}`,
    'a changed signature': `${header}.${payload}.${signature[0] === 'A' ? 'B' : 'A'}${signature.slice(1)}`,
    'changed spare bits': token.slice(0, -1) + bump(token.at(-1)!),
    'no signature': `${header}.${payload}.`,
    'the algorithm none': `${encode({ ...fields, alg: 'none' })}.${payload}.`,
    'HS256 with the public key': await sign('HS256', publicPem),
    PS256: await sign('PS256', privateKey),
    "a stranger's key": await sign('RS256', privateKey),
    'an unknown key id': `${encode({ ...fields, kid: 'other' })}.${payload}.${signature}`,
    'an unknown API key': `vf_${'A'.repeat(43)}`,
    nonsense: 'a.b.c',
  };
  for (const [what, forged] of Object.entries(forgeries)) {
    expect(await outcome(tenant.as(forged).get('/logs')), what).toMatchObject(refused);
  }
  expect(await outcome(tenant.get('/logs', { authorization: `Basic ${token}` }))).toMatchObject(refused);
  expect(await outcome(tenant.post('/auth/token', { api_key: token }))).toMatchObject(refused);
});

test('a token is refused once it has expired, whether or not a gateway has seen it before', async () => {
  const brief = (await installation.newTenant()).at(
    await installation.addGateway({ VIEWFOLD_TOKEN_TTL_SECS: 3 }),
  );
  const client = brief.as(await tokenOf(brief));
  await ok(client.get('/logs'));

  const expired = { ...refused, error: expect.stringContaining('expired') };
  await expect.poll(() => outcome(client.get('/logs'))).toMatchObject(expired);
  expect(await outcome(client.at(installation.gateways[0]).get('/logs'))).toMatchObject(expired);
});

test('a rotation changes the key of every gateway, and old tokens stay valid', async () => {
  const tenant = await installation.newTenant();
  const clients = installation.gateways.slice(0, 2).map((gateway) => tenant.at(gateway));
  const before = await Promise.all(clients.map(tokenOf));

  await ok(installation.admin.post('/admin/signing-keys/rotate'));

  for (const [index, client] of clients.entries()) {
    const keyId = async () => decodeProtectedHeader(await tokenOf(client)).kid;
    await expect.poll(keyId).not.toBe(decodeProtectedHeader(before[index]).kid);
    for (const token of [...before, await tokenOf(clients[1 - index])])
      await ok(client.as(token).get('/logs'));
    expect((await publishedKey(client, before[index])).type).toBe('public');
  }
});

test('a revoked key and its tokens stop working on every gateway', async () => {
  const tenant = await installation.newTenant();
  const { api_key, api_key_id } = await ok(tenant.post('/keys', { name: 'brief' }));
  const credentials = [api_key, await tokenOf(tenant.as(api_key))];
  const clients = installation.gateways.flatMap((gateway) =>
    credentials.map((key) => new Client(gateway.url, key)),
  );
  for (const client of clients) await ok(client.get('/logs'));

  await ok(tenant.delete(`/keys/${api_key_id}`));

  expect(await outcome(clients[0].get('/logs'))).toMatchObject(refused);
  for (const client of clients) await expect.poll(() => outcome(client.get('/logs'))).toMatchObject(refused);
  expect(await outcome(tenant.post('/auth/token', { api_key }))).toMatchObject(refused);
});

test('no secret reaches a log, even at the level debug', async () => {
  const gateway = await installation.addGateway({ VIEWFOLD_LOG_LEVEL: 'debug' });
  const tenant = (await installation.newTenant()).at(gateway);
  const token = await tokenOf(tenant);
  const { api_key } = await ok(tenant.as(token).post('/keys', { name: 'more' }));
  await tenant.post('/auth/token', `{"api_key": "${api_key}" oops`);
  await ok(installation.admin.at(gateway).get('/admin/tenants', { 'x-request-id': 'last-one' }));

  await expect.poll(() => gateway.logged().at(-1)).toMatchObject({ request: 'last-one', status: 200 });
  const { natsUrl, databaseUrl, secrets } = installation.servers;
  const passwords = [natsUrl, databaseUrl].map((url) => new URL(url).password);
  for (const secret of [tenant.key, token, api_key, secrets.adminKey, ...passwords]) {
    expect(gateway.output.stderr).not.toContain(secret);
  }
});
