import { Type } from 'typebox';
import type { GatewayContext } from '../context.ts';
import { done, exactly, success, text, whole } from '../http/schemas.ts';
import type { App } from '../http/server.ts';

const tokenSchema = {
  tags: ['Keys'],
  summary: 'Trade an API key for a token',
  body: exactly({ api_key: text('An API key.') }),
  response: {
    200: Type.Object({
      access_token: text('A JWT, signed with RS256.'),
      token_type: Type.Literal('Bearer'),
      expires_in: whole('In seconds.'),
    }),
  },
};

const jwksSchema = {
  tags: ['Keys'],
  summary: 'List the public keys that tokens are signed with',
  response: { 200: Type.Object({ keys: Type.Array(Type.Unknown()) }) },
};

const rotateSchema = {
  tags: ['Operator'],
  summary: 'Make every gateway sign with a new key',
  description: 'Tokens that are out stay valid until they expire.',
  response: done,
};

export function tokenRoutes(app: App, context: GatewayContext): void {
  const { authenticator, catalog, passes, rateLimiter, tokens } = context;

  app.post('/auth/token', { config: { access: 'public' }, schema: tokenSchema }, async ({ body }, reply) => {
    const { key, tenant } = await authenticator.identifyKey(body.api_key);
    await passes.wait(tenant.id);
    // An owner may need the token to revoke the key that is using up the rate.
    if (key.role !== 'owner') rateLimiter.admit(tenant);
    const { token, expiresInSecs } = await tokens.issue(key);
    reply.header('cache-control', 'no-store');
    return { access_token: token, token_type: 'Bearer' as const, expires_in: expiresInSecs };
  });

  // Strangers can ask for this, so they share one read.
  let reading: Promise<unknown[]> | undefined;
  app.get('/.well-known/jwks.json', { config: { access: 'public' }, schema: jwksSchema }, async () => ({
    keys: await (reading ??= catalog.signingKeys.all().finally(() => (reading = undefined))),
  }));

  app.post('/admin/signing-keys/rotate', { config: { access: 'admin' }, schema: rotateSchema }, async () => {
    await tokens.rotateEverywhere();
    return success;
  });
}
