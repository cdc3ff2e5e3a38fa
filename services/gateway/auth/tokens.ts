import {
  calculateJwkThumbprint,
  errors,
  exportJWK,
  generateKeyPair,
  jwtVerify,
  SignJWT,
  type CryptoKey,
  type JWK,
} from 'jose';
import { LRUCache } from 'lru-cache';
import { CatalogCache } from '../../catalog/cache.ts';
import { gathering } from '../../catalog/gathering.ts';
import type { Key } from '../../catalog/keys.ts';
import type { SigningKeys } from '../../catalog/signing-keys.ts';
import { ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { repeat, type Loop, type Service } from '../../common/service.ts';
import { Turns } from '../../common/turns.ts';
import type { Backend } from '../../backend/backend.ts';
import type { Notices } from '../../backend/notices.ts';
import { unauthorized } from '../../backend/caller.ts';

const algorithm = 'RS256';
const issuer = 'viewfold';

interface Signer {
  privateKey: CryptoKey;
  jwk: JWK;
  rotateAtMs: number;
}

interface Issued {
  token: string;
  expiresInSecs: number;
}

/** What a verified token or an API key stands for. */
export interface Grant {
  keyId: string;
  expiresAtMs: number;
}

/** Each gateway signs with a key that only it holds, and verifies with the public keys of all. */
export class Tokens implements Service {
  private readonly publicKeys: CatalogCache<JWK>;
  /** By key id. Within one second, signing again would give the same token. */
  private readonly latest = new LRUCache<string, { issued: Promise<Issued>; untilMs: number }>({
    max: limits.gateway.credentialsCachedMax,
  });
  /** Each key has one waiting at most. */
  private readonly signing = new Turns('signatures', { running: 1, waiting: Infinity });
  private signer!: Signer;
  private loop?: Loop;

  private constructor(
    private readonly stored: SigningKeys,
    private readonly notices: Notices,
    private readonly ttlSecs: number,
  ) {
    this.publicKeys = new CatalogCache(
      gathering(async () => new Map((await stored.all()).map((jwk) => [jwk.kid!, jwk]))),
    );
  }

  static async open({ catalog, notices, settings, logger }: Backend): Promise<Tokens> {
    const tokens = new Tokens(catalog.signingKeys, notices, settings.token_ttl_secs);
    await tokens.rotate();
    tokens.loop = repeat('renewing the signing key', 60_000, logger, () => tokens.renew());
    notices.on('rotate', () => {
      tokens.signer.rotateAtMs = 0;
      tokens.loop?.hurry();
    });
    return tokens;
  }

  issue(key: Key): Promise<Issued> {
    const known = this.latest.get(key.id);
    if (known && Date.now() < known.untilMs) return known.issued;
    const sign = (): Promise<Issued> => {
      const nowSecs = Math.floor(Date.now() / 1000);
      latest.untilMs = 1000 * (nowSecs + 1);
      return this.sign(key, nowSecs);
    };
    const latest = { untilMs: Infinity, issued: this.signing.run(key.tenantId, sign) };
    this.latest.set(key.id, latest);
    return latest.issued;
  }

  private async sign(key: Key, nowSecs: number): Promise<Issued> {
    const expiresInSecs = Math.min(
      this.ttlSecs,
      Math.ceil((key.expiresAt?.getTime() ?? Infinity) / 1000) - nowSecs,
    );
    const token = await new SignJWT({ tenant_id: key.tenantId })
      .setProtectedHeader({ alg: algorithm, typ: 'JWT', kid: this.signer.jwk.kid })
      .setIssuer(issuer)
      .setSubject(key.id)
      .setIssuedAt(nowSecs)
      .setExpirationTime(nowSecs + expiresInSecs)
      .sign(this.signer.privateKey);
    return { token, expiresInSecs };
  }

  async verify(token: string): Promise<Grant> {
    const findKey = async ({ kid }: { kid?: unknown }) => {
      const jwk = typeof kid === 'string' && (await this.publicKeys.get(kid));
      if (!jwk) throw new errors.JWKSNoMatchingKey();
      return jwk;
    };
    try {
      // Base64 leaves spare bits in its last character, which would let an altered token verify.
      const signature = token.slice(token.lastIndexOf('.') + 1);
      if (Buffer.from(signature, 'base64url').toString('base64url') !== signature)
        throw new errors.JWSInvalid();
      const options = { algorithms: [algorithm], issuer, requiredClaims: ['sub', 'exp'] };
      const { payload } = await jwtVerify<{ sub: string; exp: number }>(token, findKey, options);
      return { keyId: payload.sub, expiresAtMs: payload.exp * 1000 };
    } catch (error) {
      if (error instanceof ViewfoldError) throw error;
      throw error instanceof errors.JWTExpired
        ? tokenExpired()
        : unauthorized('The token is not valid. Send an API key, or a token from POST /auth/token.');
    }
  }

  async rotateEverywhere(): Promise<void> {
    await this.notices.send('rotate', null);
    await this.rotate();
  }

  async stop(): Promise<void> {
    await this.loop?.stop();
    await this.retire(this.signer).catch(() => {});
  }

  /** Signs with a new key from now on. The tokens of the old one stay valid until they expire. */
  private async rotate(): Promise<void> {
    const { privateKey, publicKey } = await generateKeyPair(algorithm);
    const exported = await exportJWK(publicKey);
    const jwk = { ...exported, kid: await calculateJwkThumbprint(exported), alg: algorithm, use: 'sig' };
    // Published first, so that no token names a key that others cannot find.
    await this.stored.keep(jwk, this.ttlSecs + limits.gateway.signingKeySpareSecs);
    this.publicKeys.set(jwk.kid, jwk);
    const old = this.signer as Signer | undefined;
    this.signer = { privateKey, jwk, rotateAtMs: Date.now() + limits.gateway.signingKeyRotateMs };
    this.latest.clear();
    if (old) await this.retire(old);
  }

  private async renew(): Promise<void> {
    if (Date.now() > this.signer.rotateAtMs) await this.rotate();
    else await this.stored.keep(this.signer.jwk, this.ttlSecs + limits.gateway.signingKeySpareSecs);
    // Known beforehand, the keys of other gateways serve while the catalog is down.
    for (const jwk of await this.stored.all()) this.publicKeys.set(jwk.kid!, jwk);
  }

  private retire({ jwk }: Signer): Promise<void> {
    return this.stored.keep(jwk, this.ttlSecs + limits.gateway.tokenSkewSecs);
  }
}

export const tokenExpired = () => unauthorized('The token has expired. Get a new one from POST /auth/token.');
