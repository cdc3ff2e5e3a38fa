import { hash, timingSafeEqual } from 'node:crypto';
import type { Socket } from 'node:net';
import { LRUCache } from 'lru-cache';
import { secretPrefix, type Key } from '../../catalog/keys.ts';
import type { Tenant } from '../../catalog/tenants.ts';
import { limits } from '../../common/limits.ts';
import type { Backend } from '../../backend/backend.ts';
import { forbidden, noSuchKey, unauthorized, type Caller } from '../../backend/caller.ts';
import { tokenExpired, type Grant, type Tokens } from './tokens.ts';

export interface SignedIn extends Caller {
  /** When its key or token expires. */
  untilMs: number;
}

/** Turns an `Authorization` header into a caller. */
export class Authenticator {
  /** Apart from the tokens, of which a tenant can get any number, so that those cannot push a key out. */
  private readonly ofKeys = new LRUCache<string, Grant>({ max: limits.gateway.credentialsCachedMax });
  /** Verifying a token takes longer than all the rest of an append. */
  private readonly ofTokens = new LRUCache<string, Grant>({ max: limits.gateway.credentialsCachedMax });
  /** A client sends the same header again and again, and comparing it is cheaper than hashing it. */
  private readonly lastGrants = new WeakMap<Socket, { header: string; grant: Grant }>();

  constructor(
    private readonly backend: Backend,
    private readonly tokens: Tokens,
  ) {}

  /** The caller, when that takes no waiting. */
  known(socket: Socket, header = ''): Caller | undefined {
    const { directory, revocations } = this.backend;
    const last = this.lastGrants.get(socket);
    const grant = last?.header === header ? last.grant : this.cached(bearerIn(header));
    if (grant && grant !== last?.grant) this.lastGrants.set(socket, { header, grant });
    const key = grant && revocations.current ? directory.keys.peek(grant.keyId) : undefined;
    const tenant = key && directory.tenants.peek(key.tenantId);
    return grant && tenant ? this.check(grant, key, tenant) : undefined;
  }

  async identify(header: string | undefined): Promise<SignedIn> {
    const { directory, revocations } = this.backend;
    const credential = credentialIn(header);
    const grant = this.cached(credential) ?? (await this.grantOf(credential));
    const key = await (revocations.current
      ? directory.keys.get(grant.keyId)
      : directory.keys.load(grant.keyId));
    const tenant = key && (await directory.tenants.get(key.tenantId));
    if (tenant) return this.check(grant, key, tenant);
    this.cacheOf(credential).delete(credential);
    throw noSuchKey();
  }

  async identifyKey(secret: string): Promise<Caller> {
    if (!isApiKey(secret)) throw noSuchKey();
    return this.identify(`Bearer ${secret}`);
  }

  async assertAdmin(header: string | undefined): Promise<void> {
    if (this.isAdminKey(credentialIn(header))) return;
    if (!this.backend.settings.admin_key)
      throw unauthorized('The admin routes are off. Set VIEWFOLD_ADMIN_KEY.');
    await this.identify(header);
    throw forbidden("This needs the installation's admin key, not a tenant's key.");
  }

  private cacheOf(credential: string): LRUCache<string, Grant> {
    return isApiKey(credential) ? this.ofKeys : this.ofTokens;
  }

  private cached(credential = ''): Grant | undefined {
    return this.cacheOf(credential).get(credential);
  }

  private async grantOf(credential: string): Promise<Grant> {
    if (this.isAdminKey(credential))
      throw forbidden("The admin key opens only /admin. Use a tenant's key here.");
    let grant: Grant;
    if (isApiKey(credential)) {
      const key = await this.backend.catalog.keys.bySecret(credential);
      if (!key) throw noSuchKey();
      grant = { keyId: key.id, expiresAtMs: Infinity };
    } else grant = await this.tokens.verify(credential);
    this.cacheOf(credential).set(credential, grant);
    return grant;
  }

  private check(grant: Grant, key: Key, tenant: Tenant): SignedIn {
    const nowMs = Date.now();
    if (this.backend.revocations.covers(key)) throw noSuchKey();
    if (key.expiresAt && nowMs >= key.expiresAt.getTime()) throw unauthorized('The API key has expired.');
    if (nowMs >= grant.expiresAtMs) throw tokenExpired();
    return { key, tenant, untilMs: Math.min(grant.expiresAtMs, key.expiresAt?.getTime() ?? Infinity) };
  }

  private isAdminKey(credential: string): boolean {
    const digest = (text: string) => hash('sha256', text, 'buffer');
    const adminKey = this.backend.settings.admin_key;
    return adminKey !== undefined && timingSafeEqual(digest(credential), digest(adminKey));
  }
}

const isApiKey = (credential: string) => credential.startsWith(secretPrefix);

const bearerIn = (header: string) => /^Bearer {1,8}(\S{1,2048})$/i.exec(header)?.[1];

function credentialIn(header = ''): string {
  const credential = bearerIn(header);
  if (credential) return credential;
  throw unauthorized('Send the header "Authorization: Bearer", followed by a token or an API key.');
}
