import { Type, type Static } from 'typebox';
import { newSecret, roles, type Key, type NewKey } from '../../catalog/keys.ts';
import { invalid, ViewfoldError } from '../../common/errors.ts';
import { parseIsoTime } from '../../common/time.ts';
import { Turns } from '../../common/turns.ts';
import { forbidden, type Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import * as shared from '../http/schemas.ts';
import type { App } from '../http/server.ts';

const { createdAt, epochSecs, exactly, hasMore, id, orNull, text, whole } = shared;
const tags = ['Keys'];
const config = { access: 'owner' } as const;
const lastEpochSecs = 99_999_999_999;

export const newKeyBody = exactly({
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
};

export const newKeyResponse = { 200: Type.Object({ ...keyFields, api_key: text('Shown only this once.') }) };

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
  description: 'The key and its tokens stop working on every gateway within 2 s.',
  params: Type.Object({ id }),
  response: shared.done,
};

export function keyRoutes(app: App, context: GatewayContext): void {
  const { catalog, directory, revocations } = context;
  // Apart from the tenant's other work, which a leaked key could keep full.
  const turns = new Turns('key requests', { running: 2, waiting: 256 });

  app.post('/keys', { config, schema: createSchema }, async ({ caller, body }) => {
    const key = narrowedTo(caller, keyFrom(caller.tenant.id, body));
    return turns.run(caller.tenant.id, () => createKey(context, key));
  });

  app.get('/keys', { config, schema: listSchema }, async ({ caller, query }) => {
    const list = () => catalog.keys.list(caller.tenant.id, caller.key.logPrefix, shared.listQueryOf(query));
    const { items, hasMore } = await turns.run(caller.tenant.id, list);
    return { keys: items.map(describeKey), has_more: hasMore };
  });

  app.delete('/keys/:id', { config, schema: revokeSchema }, ({ caller, params }) =>
    turns.run(caller.tenant.id, async () => {
      const key = await catalog.keys.byId(params.id);
      if (key?.tenantId !== caller.tenant.id || !key.logPrefix.startsWith(caller.key.logPrefix)) {
        throw new ViewfoldError('not_found', 'There is no such key. GET /keys lists yours.');
      }
      // The row goes last, so that a revocation that was cut short can be asked for again.
      await revocations.add(key.id);
      await catalog.keys.remove(key.id);
      await directory.changed('keys', key.id);
      return shared.success;
    }),
  );
}

export function keyFrom(tenantId: string, body: Static<typeof newKeyBody>): NewKey {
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

export async function createKey({ catalog }: GatewayContext, key: NewKey) {
  const secret = newSecret();
  const created = await catalog.database.transaction(async (transaction) => {
    await catalog.tenants.admit(transaction, key.tenantId, 'keys');
    return catalog.keys.insert(transaction, key, secret);
  });
  return { ...describeKey(created), api_key: secret };
}

/** Only owners create keys, so no role can be too wide. */
function narrowedTo({ key: own }: Caller, wanted: NewKey): NewKey {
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
});
