import prettyBytes from 'pretty-bytes';
import type { Quotas, Tenant, TenantUsage } from '../../../sdk/typescript/index.ts';
import { connect, connectAdmin, listOptionsOf } from './connect.ts';
import type { ClientOptions, ListCommandOptions } from './connect.ts';
import { invalid } from './failures.ts';
import { confirm } from './input.ts';
import { shownOnce } from './keys.ts';
import { count, fields, print, table, time } from './printing.ts';

type QuotaOptions = ClientOptions & { [Name in keyof Quotas]?: number | 'none' };

const quotaNames = ['maxLogs', 'maxViews', 'maxKeys', 'maxStorageBytes', 'requestsPerSec'] as const;

function quotasOf(options: QuotaOptions): Partial<Quotas> {
  const given = quotaNames.filter((name) => options[name] !== undefined);
  return Object.fromEntries(given.map((name) => [name, options[name] === 'none' ? null : options[name]]));
}

export async function create(name: string, options: QuotaOptions) {
  const tenant = await (await connectAdmin(options)).tenants.create(name, { quotas: quotasOf(options) });
  const described = fields({ Name: tenant.name, Id: tenant.tenantId, 'API key': tenant.apiKey });
  print(options, tenant, `${described}\n\n${shownOnce}`);
}

export async function list(options: ListCommandOptions) {
  const tenants = await (await connectAdmin(options)).tenants.list(listOptionsOf(options));
  const rows = table(tenants, {
    NAME: (tenant) => tenant.name,
    ID: (tenant) => tenant.tenantId,
    CREATED: (tenant) => time(tenant.createdAt),
  });
  print(options, { tenants }, rows);
}

export async function show(id: string | undefined, options: ClientOptions) {
  const tenant = await (id === undefined
    ? (await connect(options)).usage()
    : (await connectAdmin(options)).tenants.get(id));
  print(options, tenant, describe(tenant, tenant.usage));
}

export async function update(id: string, options: QuotaOptions & { name?: string }) {
  const change = { name: options.name, quotas: quotasOf(options) };
  if (change.name === undefined && Object.keys(change.quotas).length === 0)
    throw invalid('Give --name or a quota, such as --max-logs.');
  const tenant = await (await connectAdmin(options)).tenants.update(id, change);
  print(options, tenant, describe(tenant));
}

export async function remove(id: string, options: ClientOptions & { yes?: boolean }) {
  const { tenants } = await connectAdmin(options);
  await confirm(options, async () => {
    const { name, usage } = await tenants.get(id);
    return `Delete the tenant ${name} with its keys and ${count(usage.logs, 'log')}?`;
  });
  await tenants.delete(id);
  print(options, { success: true }, `Deleted the tenant ${id}.`);
}

function describe({ name, tenantId, createdAt, quotas }: Tenant, usage?: TenantUsage['usage']): string {
  const share = (used: number | undefined, quota: number | null, show: (n: number) => string = String) =>
    (used === undefined ? '' : `${show(used)}, `) + (quota === null ? 'no limit' : `at most ${show(quota)}`);
  return fields({
    Name: name,
    Id: tenantId,
    Logs: share(usage?.logs, quotas.maxLogs),
    Views: share(usage?.views, quotas.maxViews),
    Keys: share(usage?.keys, quotas.maxKeys),
    Storage: share(usage?.storageBytes, quotas.maxStorageBytes, prettyBytes),
    'Requests a second': share(undefined, quotas.requestsPerSec),
    Created: time(createdAt),
  });
}
