import { hash, timingSafeEqual } from 'node:crypto';
import type { Socket } from 'node:net';
import { LRUCache } from 'lru-cache';
import { secretPrefix, type Key } from '../../catalog/keys.ts';
import type { Tenant } from '../../catalog/tenants.ts';
import { Turns } from '../../common/turns.ts';
import type { Backend } from '../../backend/backend.ts';
import { forbidden, unauthorized, type Caller } from '../../backend/caller.ts';
import { tokenExpired, type Grant, type Tokens } from './tokens.ts';

const noSuchKey = () => unauthorized('The API key is not valid, or has been revoked.');

/** Turns an `Authorization` header into a caller. */
export class Authenticator {
  /** By header. Verifying a token takes longer than all the rest of an append. */
  private readonly grants = new LRUCache<string, Grant>({ max: 50_000 });
  /** A client sends the same header again and again, and comparing it is cheaper than hashing it. */
  private readonly lastGrants = new WeakMap<Socket, { header: string; grant: Grant }>();
  /** By client address, since strangers can cause this work. */
  private readonly turns = new Turns('sign-ins', { running: 4, waiting: 1_024 });

  constructor(
    private readonly backend: Backend,
    private readonly tokens: Tokens,
  ) {}

  /** The caller, when that takes no waiting. */
  known(socket: Socket, header = ''): Caller | undefined {
    const { directory, revocations } = this.backend;
    const last = this.lastGrants.get(socket);
    const grant = last?.header === header ? last.grant : this.grants.get(header);
    if (grant && grant !== last?.grant) this.lastGrants.set(socket, { header, grant });
    const key = grant && revocations.current ? directory.keys.peek(grant.keyId) : undefined;
    const tenant = key && directory.tenants.peek(key.tenantId);
    return grant && tenant ? this.check(grant, key, tenant) : undefined;
  }

  async identify(header: string | undefined, address: string): Promise<Caller> {
    const { directory, revocations } = this.backend;
    const credential = credentialIn(header);
    const grant =
      this.grants.get(header!) ?? (await this.turns.run(address, () => this.grantOf(header!, credential)));
    const key = await (revocations.current
      ? directory.keys.get(grant.keyId)
      : directory.keys.load(grant.keyId));
    const tenant = key && (await directory.tenants.get(key.tenantId));
    if (tenant) return this.check(grant, key, tenant);
    this.grants.delete(header!);
    throw noSuchKey();
  }

  async identifyKey(secret: string, address: string): Promise<Caller> {
    if (!isApiKey(secret)) throw noSuchKey();
    return this.identify(`Bearer ${secret}`, address);
  }

  async assertAdmin(header: string | undefined, address: string): Promise<void> {
    if (this.isAdminKey(credentialIn(header))) return;
    if (!this.backend.settings.admin_key)
      throw unauthorized('The admin routes are off. Set VIEWFOLD_ADMIN_KEY.');
    await this.identify(header, address);
    throw forbidden("This needs the installation's admin key, not a tenant's key.");
  }

  private async grantOf(header: string, credential: string): Promise<Grant> {
    if (this.isAdminKey(credential))
      throw forbidden("The admin key opens only /admin. Use a tenant's key here.");
    // Those who waited for a turn may find the work done.
    let grant = this.grants.get(header);
    if (!grant && isApiKey(credential)) {
      const key = await this.backend.catalog.keys.bySecret(credential);
      if (!key) throw noSuchKey();
      grant = { keyId: key.id, expiresAtMs: Infinity };
    }
    grant ??= await this.tokens.verify(credential);
    this.grants.set(header, grant);
    return grant;
  }

  private check(grant: Grant, key: Key, tenant: Tenant): Caller {
    const nowMs = Date.now();
    if (this.backend.revocations.covers(key)) throw noSuchKey();
    if (key.expiresAt && nowMs >= key.expiresAt.getTime()) throw unauthorized('The API key has expired.');
    if (nowMs >= grant.expiresAtMs) throw tokenExpired();
    return { key, tenant };
  }

  private isAdminKey(credential: string): boolean {
    const digest = (text: string) => hash('sha256', text, 'buffer');
    const adminKey = this.backend.settings.admin_key;
    return adminKey !== undefined && timingSafeEqual(digest(credential), digest(adminKey));
  }
}

const isApiKey = (credential: string) => credential.startsWith(secretPrefix);

function credentialIn(header = ''): string {
  const credential = /^Bearer {1,8}(\S{1,2048})$/i.exec(header)?.[1];
  if (credential) return credential;
  throw unauthorized('Send the header "Authorization: Bearer", followed by a token or an API key.');
}
