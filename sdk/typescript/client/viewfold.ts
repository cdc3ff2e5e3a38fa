import { checkSecret, fixed, provided, renewing } from './credentials.ts';
import { invalid, isPassing } from './failures.ts';
import { Keys } from './keys.ts';
import { KnownLogs } from './known-logs.ts';
import { listAll, type ListOptions } from './listing.ts';
import { Log } from './log.ts';
import type { LogInfo, TenantUsage, Token } from './records.ts';
import { Transport, variable, type Call, type CallOptions, type ConnectionOptions } from './transport.ts';

export interface ViewfoldOptions extends ConnectionOptions {
  /** Traded for tokens, which are renewed as needed. Defaults to the variable `VIEWFOLD_API_KEY`. */
  apiKey?: string;
  /** In place of a key: a token, or a function that is asked for one whenever the last has expired. */
  token?: string | (() => string | Promise<string>);
}

/** A tenant's client. Make one and share it: it remembers the sequences that its queries wait for. */
export class Viewfold {
  readonly keys: Keys;
  readonly #transport: Transport;
  readonly #known: KnownLogs;
  readonly #apiKey: string | undefined;

  constructor({ apiKey, token, ...connection }: ViewfoldOptions = {}) {
    if (apiKey !== undefined && token !== undefined) throw invalid('Give either apiKey or token.');
    if (token === undefined) {
      const key = apiKey ?? variable('VIEWFOLD_API_KEY');
      if (key === undefined) throw invalid('Give the option apiKey or token, or set VIEWFOLD_API_KEY.');
      this.#apiKey = checkSecret('The API key', key);
    }
    const credentials =
      token === undefined
        ? renewing((signal) => this.#issue({ signal, singleTry: true }))
        : typeof token === 'function'
          ? provided(token)
          : fixed(checkSecret('The token', token));
    this.#transport = new Transport(connection, credentials);
    this.#known = new KnownLogs(this.#transport);
    this.keys = new Keys(this.#transport);
  }

  /** A log by its name or id. This sends nothing. */
  log(name: string): Log {
    return new Log(this.#transport, this.#known, name);
  }

  logs(options: ListOptions = {}): Promise<LogInfo[]> {
    return listAll<LogInfo>(this.#transport, '/logs', (log) => log.name, options);
  }

  /** The tenant's quotas and use. */
  usage({ signal }: CallOptions = {}): Promise<TenantUsage> {
    return this.#transport.record({ method: 'GET', path: '/usage', kind: 'read', signal });
  }

  /** A new token with the rights of this client's key, to hand to a browser, say. */
  createToken({ signal }: CallOptions = {}): Promise<Token> {
    return this.#issue({ signal });
  }

  /** The public keys that tokens are signed with, as a JSON Web Key Set. */
  jwks({ signal }: CallOptions = {}): Promise<{ keys: Record<string, unknown>[] }> {
    const path = '/.well-known/jwks.json';
    return this.#transport.json({ method: 'GET', path, kind: 'read', anonymous: true, signal });
  }

  /** Whether the gateway answers, and is ready for requests. It is asked once. */
  async isReady({ signal }: CallOptions = {}): Promise<boolean> {
    const call = { method: 'GET', path: '/readyz', kind: 'read', anonymous: true, signal } as const;
    try {
      await this.#transport.json({ ...call, singleTry: true });
      return true;
    } catch (error) {
      if (isPassing(error)) return false;
      throw error;
    }
  }

  async #issue(how: Pick<Call, 'signal' | 'singleTry'>): Promise<Token> {
    if (this.#apiKey === undefined) throw invalid('Only a client with an API key can create tokens.');
    const call = { method: 'POST', path: '/auth/token', kind: 'read', anonymous: true } as const;
    return this.#transport.record({ ...call, json: { apiKey: this.#apiKey }, ...how });
  }
}
