import { randomUUID } from 'node:crypto';
import { Type } from 'typebox';
import { newSecret } from '../../catalog/keys.ts';
import type { Tenant } from '../../catalog/tenants.ts';
import { ViewfoldError } from '../../common/errors.ts';
import { forbidden } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import * as shared from '../http/schemas.ts';
import type { App } from '../http/server.ts';

const { createdAt, epochSecs, exactly, hasMore, id, orNull, text, whole } = shared;
const tags = ['Operator'];
const config = { access: 'admin' } as const;
const params = Type.Object({ id });

const quota = (what: string, minimum = 0) => orNull(whole(`${what} Null means no limit.`, minimum));
const quotas = Type.Object({
  max_logs: quota('Logs.'),
  max_views: quota('Views, over all logs.'),
  max_keys: quota('API keys.', 1),
  max_storage_bytes: quota('Events, components and snapshots.'),
  requests_per_sec: quota('Requests, over all gateways.', 1),
});
const someQuotas = Type.Optional(Type.Partial(quotas, { additionalProperties: false }));
const name = Type.String({ minLength: 1 });
const tenantFields = { tenant_id: id, name, quotas, created_at: createdAt };

const usageResponse = Type.Object({
  ...tenantFields,
  usage: Type.Object({
    logs: Type.Integer(),
    views: Type.Integer(),
    keys: Type.Integer(),
    storage_bytes: whole('The sum of the three that follow.'),
    log_bytes: Type.Integer(),
    component_bytes: Type.Integer(),
    snapshot_bytes: Type.Integer(),
  }),
});

const schemas = {
  create: {
    tags,
    summary: 'Create a tenant',
    body: exactly({ name, quotas: someQuotas }),
    response: {
      200: Type.Object({ ...tenantFields, api_key: text("An owner's key, shown only this once.") }),
    },
  },
  list: {
    tags,
    summary: 'List tenants',
    querystring: shared.listQuery,
    response: { 200: Type.Object({ tenants: Type.Array(Type.Object(tenantFields)), has_more: hasMore }) },
  },
  get: { tags, summary: 'Show a tenant and its use', params, response: { 200: usageResponse } },
  update: {
    tags,
    summary: "Change a tenant's name or quotas",
    params,
    body: exactly({ name: Type.Optional(name), quotas: someQuotas }),
    response: { 200: Type.Object(tenantFields) },
  },
  delete: { tags, summary: 'Delete a tenant with all that it has', params, response: shared.done },
  usage: {
    tags: ['Keys'],
    summary: 'Show your quotas and use',
    description: 'It is about the whole tenant, so a key with a prefix is refused.',
    response: { 200: usageResponse },
  },
};

export function tenantRoutes(app: App, context: GatewayContext): void {
  const { catalog, directory, lifecycles } = context;

  app.post('/admin/tenants', { config, schema: schemas.create }, async ({ body }) => {
    const [tenantId, secret] = [randomUUID(), newSecret()];
    const tenant = await catalog.createTenant(tenantId, body.name, body.quotas ?? {}, secret);
    return { ...describeTenant(tenant), api_key: secret };
  });

  app.get('/admin/tenants', { config, schema: schemas.list }, async ({ query }) => {
    const { items, hasMore } = await catalog.tenants.list(shared.listQueryOf(query));
    return { tenants: items.map(describeTenant), has_more: hasMore };
  });

  app.get('/admin/tenants/:id', { config, schema: schemas.get }, async ({ params }) =>
    describeUsage(context, (await catalog.tenants.find(params.id)) ?? noSuchTenant()),
  );

  app.patch('/admin/tenants/:id', { config, schema: schemas.update }, async ({ params, body }) => {
    const tenant = (await catalog.tenants.update(params.id, body)) ?? noSuchTenant();
    await directory.changed('tenants', tenant.id);
    return describeTenant(tenant);
  });

  app.delete('/admin/tenants/:id', { config, schema: schemas.delete }, async ({ params }) =>
    (await lifecycles.deleteTenant(params.id)) ? shared.success : noSuchTenant(),
  );

  app.get('/usage', { config: { access: 'reader' }, schema: schemas.usage }, ({ caller }) => {
    if (caller.key.logPrefix !== '')
      throw forbidden(
        "The whole tenant's use needs a key without a prefix. GET /logs shows the bytes of each log that yours reaches.",
      );
    return directory.inTurn(caller, () => describeUsage(context, caller.tenant));
  });
}

export function noSuchTenant(): never {
  throw new ViewfoldError('not_found', 'There is no such tenant. GET /admin/tenants lists them.');
}

const describeTenant = ({ id, name, quotas, createdAt }: Tenant) => ({
  tenant_id: id,
  name,
  quotas,
  created_at: epochSecs(createdAt),
});

async function describeUsage({ usage }: GatewayContext, tenant: Tenant) {
  const { logs, views, keys, ...bytes } = await usage.measure(tenant.id);
  return {
    ...describeTenant(tenant),
    usage: {
      logs,
      views,
      keys,
      storage_bytes: bytes.storageBytes,
      log_bytes: bytes.logBytes,
      component_bytes: bytes.componentBytes,
      snapshot_bytes: bytes.snapshotBytes,
    },
  };
}
