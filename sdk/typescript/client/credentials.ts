import { invalid } from './failures.ts';
import type { Token } from './records.ts';
import { abortable, SharedLoads } from './waiting.ts';

export interface Credentials {
  /** What follows `Bearer`. */
  get(signal?: AbortSignal): Promise<string>;
  /** Drops a credential that the server has refused. True if `get` may now give another. */
  drop(refused: string): boolean;
}

export function checkSecret(what: string, secret: unknown): string {
  // A key that is read from a file often ends in a newline.
  const trimmed = typeof secret === 'string' ? secret.trim() : '';
  if (/^[!-~]+$/.test(trimmed)) return trimmed;
  throw invalid(`${what} is empty, or holds characters that no key or token has.`);
}

export function fixed(secret: string): Credentials {
  return { get: () => Promise.resolve(secret), drop: () => false };
}

/** Tokens from the application, which is asked again whenever the server refuses one. */
export function provided(provide: () => string | Promise<string>): Credentials {
  return renewing(async (signal) => ({
    accessToken: checkSecret('The token', await abortable(Promise.resolve(provide()), signal)),
    expiresIn: Infinity,
  }));
}

/** Tokens that are renewed shortly before they expire, and whenever the server refuses one. */
export function renewing(issue: (signal?: AbortSignal) => Promise<Omit<Token, 'tokenType'>>): Credentials {
  const loads = new SharedLoads<string>();
  let current: { token: string; renewAtMs: number } | undefined;
  return {
    async get(signal) {
      if (current && Date.now() < current.renewAtMs) return current.token;
      return loads.run('', signal, async () => {
        const askedAtMs = Date.now();
        const { accessToken, expiresIn } = await issue(signal);
        current = { token: accessToken, renewAtMs: askedAtMs + 0.9 * 1000 * expiresIn };
        return accessToken;
      });
    },
    drop(refused) {
      // Another call may have renewed it already.
      if (current?.token === refused) current = undefined;
      return true;
    },
  };
}
