import type { Role } from '../../../sdk/typescript/index.ts';
import { connect, connectAdmin, listOptionsOf } from './connect.ts';
import type { ClientOptions, ListCommandOptions } from './connect.ts';
import { count, fields, print, table, time } from './printing.ts';

interface Options extends ClientOptions {
  role?: Role;
  logPrefix?: string;
  expiresAt?: string;
  tenant?: string;
}

export const shownOnce = 'The API key is shown only this once.';

export async function create(name: string, options: Options) {
  const { role, logPrefix, expiresAt: expiry, tenant } = options;
  const settings = { role, logPrefix, expiresAt: expiry && /^\d+$/.test(expiry) ? +expiry : expiry };
  const key = await (tenant === undefined
    ? (await connect(options)).keys.create(name, settings)
    : (await connectAdmin(options)).tenants.createKey(tenant, name, settings));
  const described = fields({
    Name: key.name,
    Id: key.apiKeyId,
    Role: key.role,
    'Log prefix': key.logPrefix,
    Expires: key.expiresAt && time(key.expiresAt),
    'API key': key.apiKey,
  });
  print(options, key, `${described}\n\n${shownOnce}`);
}

export async function list(options: ListCommandOptions & { tenant?: string }) {
  const keys = await (options.tenant === undefined
    ? (await connect(options)).keys.list(listOptionsOf(options))
    : (await connectAdmin(options)).tenants.listKeys(options.tenant, listOptionsOf(options)));
  const names = new Map(keys.map((key) => [key.apiKeyId, key.name]));
  // A key with a prefix lists only keys that have one, and so may not see a maker that is in use.
  const whole =
    Object.values(listOptionsOf(options)).every((bound) => bound === undefined) &&
    (options.tenant !== undefined || keys.some((key) => !key.logPrefix));
  const makerOf = (id: string) => `${id} (${names.get(id) ?? (whole ? 'revoked' : 'not listed')})`;
  const rows = table(keys, {
    NAME: (key) => key.name,
    ID: (key) => key.apiKeyId,
    ROLE: (key) => key.role,
    'LOG PREFIX': (key) => key.logPrefix,
    EXPIRES: (key) => key.expiresAt && time(key.expiresAt),
    'MADE BY': (key) => key.createdBy && makerOf(key.createdBy),
  });
  print(options, { keys }, rows);
}

export async function revoke(
  id: string,
  options: ClientOptions & { tenant?: string; descendants?: boolean },
) {
  const { tenant, descendants } = options;
  if (!descendants) {
    await (tenant === undefined
      ? (await connect(options)).keys.revoke(id)
      : (await connectAdmin(options)).tenants.revokeKey(tenant, id));
    return print(options, { success: true }, `Revoked the key ${id}.`);
  }
  const revoked = await (tenant === undefined
    ? (await connect(options)).keys.revoke(id, { descendants })
    : (await connectAdmin(options)).tenants.revokeKey(tenant, id, { descendants }));
  const inWords = revoked
    ? [`Revoked ${count(revoked.length, 'key')}:`, ...revoked].join('\n')
    : `Revoked the key ${id} and its descendants.`;
  print(options, { success: true, revoked }, inWords);
}
