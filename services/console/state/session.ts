import { AccessError, Viewfold, ViewfoldAdmin } from '../sdk.ts';
import { save, saved } from './saved.ts';
import { Store } from './store.ts';

/** The gateway that has served this page. */
export const url = new URL('.', location.href).href.replace(/\/$/, '');

/** Someone is watching, so a failure is shown soon. */
const connection = { url, retryMs: 3_000 };
const tenantOf = (apiKey: string) => new Viewfold({ ...connection, apiKey });
const adminOf = (adminKey: string) => new ViewfoldAdmin({ ...connection, adminKey });

/** A tab can hold a tenant's key and the admin key at once. */
export interface Session {
  /** Changes with the keys, so that nothing that one key has loaded is shown under another. */
  id: number;
  tenant?: Viewfold;
  admin?: ViewfoldAdmin;
  /** Why the sign-in link did not work. */
  linkError?: unknown;
}

const [apiKey, adminKey] = [saved('tenant'), saved('admin')];

export const session = new Store<Session>({
  id: 0,
  tenant: apiKey ? tenantOf(apiKey) : undefined,
  admin: adminKey ? adminOf(adminKey) : undefined,
});

function change(changes: Partial<Session>): void {
  session.set({ ...session.value, linkError: undefined, ...changes, id: session.value.id + 1 });
}

/** Takes a key of either kind. The admin key is never kept beyond the tab. */
export async function signIn(key: string, lasting = false): Promise<void> {
  try {
    const tenant = tenantOf(key);
    await tenant.logs({ limit: 1 });
    save('tenant', key, lasting);
    change({ tenant });
  } catch (error) {
    if (!(error instanceof AccessError)) throw error;
    const admin = adminOf(key);
    await admin.workers();
    save('admin', key);
    change({ admin });
  }
}

export function followLink(key: string): void {
  signIn(key).catch((linkError: unknown) => change({ tenant: undefined, linkError }));
}

export function signOut(): void {
  save('tenant', undefined);
  save('admin', undefined);
  change({ tenant: undefined, admin: undefined });
}
