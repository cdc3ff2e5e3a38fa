import { Type, type Static } from 'typebox';
import { roles, type Key, type NewKey } from '../../catalog/keys.ts';
import { invalid, ViewfoldError } from '../../common/errors.ts';
import { parseIsoTime } from '../../common/time.ts';
import { forbidden, type Caller } from '../../backend/caller.ts';
import type { Keeper } from '../../backend/keyring.ts';
import type { GatewayContext } from '../context.ts';
import * as shared from '../http/schemas.ts';
import type { App } from '../http/server.ts';
import { noSuchTenant } from './tenants.ts';

const { createdAt, epochSecs, exactly, hasMore, id, orNull, text, whole } = shared;
const tags = ['Keys'];
const config = { access: 'owner' } as const;
const lastEpochSecs = 99_999_999_999;

const newKeyBody = exactly({
  name: Type.String({ minLength: 1, description: 'For your own reference.' }),
  role: Type.Optional(Type.Enum([...roles], { description: 'Defaults to member.' })),
  log_prefix: Type.Optional(orNull(text('The key reaches only the logs whose names start with this.'))),
  expires_at: Type.Optional(Type.Union([text('ISO 8601.'), whole('Epoch seconds.'), Type.Null()])),
});

const keyFields = {
  api_key_id: id,
  name: Type.String(),
  role: Type.Enum([...roles]),
  log_prefix: orNull(Type.String()),
  expires_at: orNull(whole('In epoch seconds.')),
  created_at: createdAt,
  created_by: orNull(
    text(
      'The id of the key that made it, which may be revoked by now. Null if that is not known, or the operator did.',
    ),
  ),
};

const newKeyResponse = { 200: Type.Object({ ...keyFields, api_key: text('Shown only this once.') }) };

const createSchema = {
  tags,
  summary: 'Create an API key',
  description: 'It inherits the prefix and the expiry of your own key, and cannot exceed them.',
  body: newKeyBody,
  response: newKeyResponse,
};

const listSchema = {
  tags,
  summary: 'List API keys',
  querystring: shared.listQuery,
  response: { 200: Type.Object({ keys: Type.Array(Type.Object(keyFields)), has_more: hasMore }) },
};

const revokeSchema = {
  tags,
  summary: 'Revoke an API key',
  description:
    'The key and its tokens stop working on every gateway within 2 s. No quota refuses this, and a key of any role may revoke itself.',
  params: Type.Object({ id }),
  querystring: exactly({
    descendants: Type.Optional(
      Type.Enum(['true', 'false'], {
        description:
          'Also revoke the keys that it made, those that they made, and so on, except the key that asks. The key itself may have been revoked before.',
      }),
    ),
  }),
  response: {
    200: shared.succeeded({
      revoked: Type.Optional(
        Type.Array(id, { description: 'With `descendants`, all the keys that were revoked.' }),
      ),
    }),
  },
};

const ofTenant = { tags: ['Operator'], params: Type.Object({ id }) };
const adminSchemas = {
  create: { ...ofTenant, summary: 'Give a tenant a new key', body: newKeyBody, response: newKeyResponse },
  list: { ...listSchema, ...ofTenant, summary: "List a tenant's keys" },
  revoke: {
    ...revokeSchema,
    ...ofTenant,
    summary: "Revoke a tenant's key",
    params: Type.Object({ id, key: id }),
  },
};

export function keyRoutes(app: App, { catalog, keyring }: GatewayContext): void {
  const owner = ({ key, tenant }: Caller): Keeper => ({ tenantId: tenant.id, key });
  const operator = async (id: string): Promise<Keeper> => ({
    tenantId: ((await catalog.tenants.find(id)) ?? noSuchTenant()).id,
  });

  async function create(keeper: Keeper, body: Static<typeof newKeyBody>) {
    const wanted = keyFrom(keeper.tenantId, body);
    const { key, secret } = await keyring.create(
      keeper,
      keeper.key ? narrowedTo(keeper.key, wanted) : wanted,
    );
    return { ...describeKey(key), api_key: secret };
  }

  async function list(keeper: Keeper, query: Static<typeof shared.listQuery>) {
    const { items, hasMore } = await keyring.list(keeper, shared.listQueryOf(query));
    return { keys: items.map(describeKey), has_more: hasMore };
  }

  async function revoke(keeper: Keeper, keyId: string, query: { descendants?: string }) {
    const descendants = query.descendants === 'true';
    const revoked = await keyring.revoke(keeper, keyId, descendants);
    if (revoked.length > 0) return { ...shared.success, ...(descendants && { revoked }) };
    const advice = keeper.key ? 'GET /keys lists yours.' : "GET /admin/tenants/{id}/keys lists the tenant's.";
    throw new ViewfoldError('not_found', `There is no such key. ${advice}`);
  }

  app.post('/keys', { config, schema: createSchema }, ({ caller, body }) => create(owner(caller), body));
  app.get('/keys', { config, schema: listSchema }, ({ caller, query }) => list(owner(caller), query));
  app.delete(
    '/keys/:id',
    { config: { ...config, orOwnKey: true }, schema: revokeSchema },
    ({ caller, params, query }) => revoke(owner(caller), params.id, query),
  );

  const [path, admin] = ['/admin/tenants/:id/keys', { access: 'admin' } as const];
  app.post(path, { config: admin, schema: adminSchemas.create }, async ({ params, body }) =>
    create(await operator(params.id), body),
  );
  app.get(path, { config: admin, schema: adminSchemas.list }, async ({ params, query }) =>
    list(await operator(params.id), query),
  );
  app.delete(`${path}/:key`, { config: admin, schema: adminSchemas.revoke }, async ({ params, query }) =>
    revoke(await operator(params.id), params.key, query),
  );
}

function keyFrom(tenantId: string, body: Static<typeof newKeyBody>): NewKey {
  const { name, role = 'member', expires_at: expiry = null } = body;
  if (typeof expiry === 'number' && expiry > lastEpochSecs)
    throw invalid('expires_at is in seconds, not milliseconds.');
  const expiresAtMs =
    typeof expiry === 'string' ? parseIsoTime(expiry) : expiry === null ? null : expiry * 1000;
  if (expiresAtMs === undefined)
    throw invalid('expires_at must be like 2030-01-31T12:00:00Z, or epoch seconds.');
  if (expiresAtMs !== null && expiresAtMs <= Date.now()) throw invalid('expires_at is in the past.');
  return {
    tenantId,
    name,
    role,
    logPrefix: body.log_prefix ?? '',
    expiresAt: expiresAtMs ? new Date(expiresAtMs) : null,
  };
}

/** Only owners create keys, so no role can be too wide. */
function narrowedTo(own: Key, wanted: NewKey): NewKey {
  const key = {
    ...wanted,
    logPrefix: wanted.logPrefix || own.logPrefix,
    expiresAt: wanted.expiresAt ?? own.expiresAt,
  };
  if (!key.logPrefix.startsWith(own.logPrefix)) {
    throw forbidden(`log_prefix must start with that of your own key, ${JSON.stringify(own.logPrefix)}.`);
  }
  if (own.expiresAt && key.expiresAt! > own.expiresAt) {
    throw forbidden(`expires_at cannot be later than that of your own key, ${own.expiresAt.toISOString()}.`);
  }
  return key;
}

const describeKey = (key: Key) => ({
  api_key_id: key.id,
  name: key.name,
  role: key.role,
  log_prefix: key.logPrefix || null,
  expires_at: key.expiresAt && epochSecs(key.expiresAt),
  created_at: epochSecs(key.createdAt),
  created_by: key.createdBy,
});
