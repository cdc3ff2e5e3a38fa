import { checkSecret, fixed } from './credentials.ts';
import { invalid } from './failures.ts';
import { revokeKey, type RevokeOptions } from './keys.ts';
import { listAll, type ListOptions } from './listing.ts';
import { segment } from './naming.ts';
import type {
  Key,
  KeySettings,
  NewKey,
  NewTenant,
  Quotas,
  Tenant,
  TenantUsage,
  WorkerInfo,
} from './records.ts';
import { Transport, variable, type CallOptions, type ConnectionOptions } from './transport.ts';

export interface AdminOptions extends ConnectionOptions {
  /** Defaults to the variable `VIEWFOLD_ADMIN_KEY`. */
  adminKey?: string;
}

const tenantsPath = '/admin/tenants';
const pathOf = (tenantId: string) => `${tenantsPath}/${segment("A tenant's id", tenantId)}`;

/** The operator's client. */
export class ViewfoldAdmin {
  readonly tenants: Tenants;
  readonly #transport: Transport;

  constructor({ adminKey = variable('VIEWFOLD_ADMIN_KEY'), ...connection }: AdminOptions = {}) {
    if (adminKey === undefined) throw invalid('Give the option adminKey, or set VIEWFOLD_ADMIN_KEY.');
    this.#transport = new Transport(connection, fixed(checkSecret('The admin key', adminKey)));
    this.tenants = new Tenants(this.#transport);
  }

  /** All workers, by node id. */
  async workers({ signal }: CallOptions = {}): Promise<WorkerInfo[]> {
    const call = { method: 'GET', path: '/admin/workers', kind: 'read', signal } as const;
    return (await this.#transport.record<{ workers: WorkerInfo[] }>(call)).workers;
  }

  /** Makes every gateway sign tokens with a new key. Old tokens stay valid. */
  async rotateSigningKey({ signal }: CallOptions = {}): Promise<void> {
    const path = '/admin/signing-keys/rotate';
    await this.#transport.json({ method: 'POST', path, kind: 'idempotent', signal });
  }
}

export class Tenants {
  readonly #transport: Transport;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  create(name: string, options: { quotas?: Partial<Quotas> } & CallOptions = {}): Promise<NewTenant> {
    const { signal, ...json } = { ...options, name };
    return this.#transport.record({ method: 'POST', path: tenantsPath, kind: 'once', json, signal });
  }

  list(options: ListOptions = {}): Promise<Tenant[]> {
    return listAll<Tenant>(this.#transport, tenantsPath, (tenant) => tenant.tenantId, options);
  }

  async get(tenantId: string, { signal }: CallOptions = {}): Promise<TenantUsage> {
    return this.#transport.record({ method: 'GET', path: pathOf(tenantId), kind: 'read', signal });
  }

  /** Changes the name, or the quotas that are named. `null` lifts one. */
  async update(
    tenantId: string,
    { signal, ...json }: { name?: string; quotas?: Partial<Quotas> } & CallOptions,
  ): Promise<Tenant> {
    const path = pathOf(tenantId);
    return this.#transport.record({ method: 'PATCH', path, kind: 'idempotent', json, signal });
  }

  /** Stops its keys at once, and removes its data in the background. */
  async delete(tenantId: string, { signal }: CallOptions = {}): Promise<void> {
    await this.#transport.remove(pathOf(tenantId), signal);
  }

  async listKeys(tenantId: string, options: ListOptions = {}): Promise<Key[]> {
    return listAll<Key>(this.#transport, `${pathOf(tenantId)}/keys`, (key) => key.apiKeyId, options);
  }

  /** The key and its tokens stop working within 2 s. */
  revokeKey(
    tenantId: string,
    apiKeyId: string,
    options: RevokeOptions & { descendants: true },
  ): Promise<string[] | undefined>;
  revokeKey(tenantId: string, apiKeyId: string, options?: RevokeOptions): Promise<void>;
  async revokeKey(tenantId: string, apiKeyId: string, options: RevokeOptions = {}): Promise<unknown> {
    return revokeKey(this.#transport, `${pathOf(tenantId)}/keys`, apiKeyId, options);
  }

  /** Gives a tenant a new key, should it have lost its own. */
  async createKey(tenantId: string, name: string, options: KeySettings & CallOptions = {}): Promise<NewKey> {
    const { signal, ...json } = { ...options, name };
    const path = `${pathOf(tenantId)}/keys`;
    return this.#transport.record({ method: 'POST', path, kind: 'once', json, signal });
  }
}
