import { roles, type Key, type Role } from '../catalog/keys.ts';
import type { Tenant } from '../catalog/tenants.ts';
import { ViewfoldError } from '../common/errors.ts';

/** Who is asking. It comes from the token, never from the rest of the request. */
export interface Caller {
  key: Key;
  tenant: Tenant;
}

export const unauthorized = (message: string) => new ViewfoldError('unauthorized', message);

export const noSuchKey = () => unauthorized('The API key is not valid, or has been revoked.');

export const forbidden = (message: string) => new ViewfoldError('forbidden', message);

export function assertRole({ key }: Caller, needed: Role): void {
  if (roles.indexOf(key.role) >= roles.indexOf(needed)) return;
  throw forbidden(`This needs a key with the role ${needed}, and yours has the role ${key.role}.`);
}

export function assertReaches({ key }: Caller, logName: string): void {
  if (logName.startsWith(key.logPrefix)) return;
  throw forbidden(`This key reaches only the logs whose names start with ${JSON.stringify(key.logPrefix)}.`);
}
