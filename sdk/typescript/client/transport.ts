import type { Credentials } from './credentials.ts';
import { ViewfoldError } from './errors.ts';
import { connectionFailed, invalid, isPassing, leavesDoubt, refusalIn, unexpected } from './failures.ts';
import { refuseUnknown, toCamelCase, toSnakeCase } from './naming.ts';
import { backoffMs, sleep } from './waiting.ts';

export interface ConnectionOptions {
  /** Defaults to the variable `VIEWFOLD_URL`. */
  url?: string;
  /** For how long a call is tried again after its first failure. 20,000 by default, and 0 for never. */
  retryMs?: number;
  /** How long one request may take, beyond what the server is asked to wait. 30,000 by default. */
  requestTimeoutMs?: number;
  /** Told of each failure that is followed by another try. */
  onRetry?: (error: ViewfoldError, delayMs: number) => void;
  /** Replaces the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export interface CallOptions {
  signal?: AbortSignal;
}

export interface Call extends CallOptions {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  path: string;
  /** A `once` is sent again only when it is certain that it was not carried out. */
  kind: 'read' | 'idempotent' | 'once';
  /** For how long after the first try an idempotent call stays so. */
  idempotentMs?: number;
  /** In camelCase, as is `json`. */
  query?: object;
  json?: object;
  body?: Uint8Array;
  headers?: Record<string, string>;
  /** How long the server may take on purpose. */
  waitMs?: number;
  anonymous?: boolean;
  /** For a call inside the tries of another. */
  singleTry?: boolean;
}

const timerMsMax = 2 ** 31 - 1;

export const variable = (name: string) =>
  (globalThis as { process?: { env?: Record<string, string | undefined> } }).process?.env?.[name] ||
  undefined;

/** Sends calls, with credentials, time-outs and the tries that are safe. */
export class Transport {
  readonly url: string;
  readonly onRetry: ConnectionOptions['onRetry'];
  readonly #credentials: Credentials;
  readonly #retryMs: number;
  readonly #requestTimeoutMs: number;
  readonly #fetch: ConnectionOptions['fetch'];

  constructor(options: ConnectionOptions, credentials: Credentials) {
    const { url, retryMs = 20_000, requestTimeoutMs = 30_000, onRetry, fetch, ...rest } = options;
    refuseUnknown(rest);
    if (!(retryMs >= 0 && requestTimeoutMs > 0))
      throw invalid('retryMs must be 0 or more, and requestTimeoutMs more than 0.');
    this.url = checkUrl(url ?? variable('VIEWFOLD_URL'));
    this.onRetry = onRetry;
    this.#credentials = credentials;
    this.#retryMs = retryMs;
    this.#requestTimeoutMs = requestTimeoutMs;
    this.#fetch = fetch;
  }

  /** The response's JSON, in camelCase. */
  async record<T>(call: Call): Promise<T> {
    const { success: _, ...fields } = await this.json<{ success?: true }>(call);
    return toCamelCase(fields) as T;
  }

  json<T>(call: Call): Promise<T> {
    return this.send(call, async (response) => {
      const text = await response.text();
      try {
        return JSON.parse(text) as T;
      } catch {
        throw unexpected(`${this.url} answered without JSON`);
      }
    });
  }

  /** Deletes by id. When a repeat finds nothing, the try before it has done the work. */
  async remove<T = void>(path: string, signal?: AbortSignal, query?: object): Promise<T | undefined> {
    try {
      return await this.json<T>({ method: 'DELETE', path, query, kind: 'idempotent', signal });
    } catch (error) {
      if (!(error instanceof ViewfoldError && error.code === 'not_found' && error.outcomeUnknown))
        throw error;
      return undefined;
    }
  }

  /** `read` is part of each try, so that a body that breaks off is asked for again. */
  async send<T>(call: Call, read: (response: Response) => T | Promise<T>): Promise<T> {
    const request = this.#prepare(call);
    const safeUntilMs = call.kind === 'once' ? 0 : Date.now() + (call.idempotentMs ?? Infinity);
    let [failures, renewals, inDoubt, giveUpAtMs] = [0, 0, false, Infinity];
    for (;;) {
      let bearer: string | undefined;
      try {
        bearer = call.anonymous ? '' : await this.#credentials.get(call.signal);
        return await this.#try(call, request, bearer, read);
      } catch (error) {
        call.signal?.throwIfAborted();
        if (!(error instanceof ViewfoldError)) throw error;
        // Without a bearer, it is the request for a token that has failed, and ours was not sent.
        inDoubt ||= bearer !== undefined && call.kind !== 'read' && leavesDoubt(error);
        const delayMs = backoffMs(failures, error.retryAfterMs);
        const safe = !inDoubt || Date.now() + delayMs < safeUntilMs;
        // Twice, since a token that is handed over or short-lived can expire on its way.
        if (error.code === 'unauthorized' && bearer && safe && renewals++ < 2)
          if (this.#credentials.drop(bearer)) continue;
        if (failures++ === 0) giveUpAtMs = Date.now() + (call.singleTry ? 0 : this.#retryMs);
        if (!isPassing(error) || !safe || Date.now() + delayMs > giveUpAtMs)
          // The key is checked before the condition, so a mismatch proves that no earlier try was stored.
          throw copyOf(error, inDoubt && error.code !== 'sequence_mismatch');
        this.onRetry?.(error, delayMs);
        await sleep(delayMs, call.signal);
      }
    }
  }

  #prepare({ path, query = {}, json, body, headers }: Call) {
    const search = new URLSearchParams();
    for (const [name, value] of Object.entries(toSnakeCase(query) as Record<string, string | undefined>))
      if (value !== undefined) search.set(name, value);
    const type = json ? 'application/json' : body && 'application/octet-stream';
    return {
      url: `${this.url}${path}?${search.toString()}`.replace(/\?$/, ''),
      headers: { ...(type && { 'content-type': type }), ...headers },
      body: json ? JSON.stringify(toSnakeCase(json)) : (body as Uint8Array<ArrayBuffer> | undefined),
    };
  }

  async #try<T>(
    { method, signal, waitMs = 0 }: Call,
    { url, headers, body }: { url: string; headers: Record<string, string>; body: RequestInit['body'] },
    bearer: string,
    read: (response: Response) => T | Promise<T>,
  ): Promise<T> {
    const timeout = new AbortController();
    const timeoutMs = Math.min(this.#requestTimeoutMs + waitMs, timerMsMax);
    const timer = setTimeout(() => timeout.abort(new Error(`timed out after ${timeoutMs} ms`)), timeoutMs);
    try {
      // Called as a plain function, which browsers insist on.
      const response = await (this.#fetch ?? fetch)(url, {
        method,
        headers: bearer ? { ...headers, authorization: `Bearer ${bearer}` } : headers,
        body,
        // Following a redirect can turn a POST into a GET.
        redirect: 'manual',
        signal: signal ? AbortSignal.any([signal, timeout.signal]) : timeout.signal,
      });
      if (!response.ok) throw await refusalIn(response, this.url);
      return await read(response);
    } catch (error) {
      throw error instanceof ViewfoldError ? error : connectionFailed(this.url, error);
    } finally {
      clearTimeout(timer);
    }
  }
}

/** Calls that share a request for a token also share its error, and each has an outcome of its own. */
function copyOf(error: ViewfoldError, outcomeUnknown: boolean): ViewfoldError {
  const Class = error.constructor as typeof ViewfoldError;
  const copy = new Class(error.code, error.message, error.details, 'cause' in error ? error : undefined);
  return Object.assign(copy, error, { outcomeUnknown });
}

function checkUrl(url: string | undefined): string {
  if (url === undefined) throw invalid('Give the option url, or set VIEWFOLD_URL.');
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (parsed?.username || parsed?.password) throw invalid('The URL cannot hold a user or a password.');
  if (!parsed || !/^https?:$/.test(parsed.protocol) || parsed.search || parsed.hash)
    throw invalid(`The URL must be like http://127.0.0.1:8080, not ${JSON.stringify(url)}.`);
  return parsed.origin + parsed.pathname.replace(/\/+$/, '');
}
