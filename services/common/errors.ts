/** Every error a client can get. The codes are public API. */
export const errorCodes = [
  'invalid_request',
  'invalid_component',
  'unauthorized',
  'forbidden',
  'log_not_found',
  'view_not_found',
  'not_found',
  'already_exists',
  'sequence_mismatch',
  'fenced',
  'log_closed',
  'content_type_mismatch',
  'view_failed',
  'view_paused',
  'schema_incompatible',
  'history_trimmed',
  'log_gone',
  'too_large',
  'query_failed',
  'schema_violation',
  'rate_limited',
  'quota_exceeded',
  'internal',
  'unavailable',
  'view_behind',
] as const;

export type ErrorCode = (typeof errorCodes)[number];

/** Fields that help a program act on an error, named as they appear in the response. */
export type ErrorDetails = Record<string, string | number | boolean>;

export interface ErrorRecord {
  code: ErrorCode;
  message: string;
  details: ErrorDetails;
}

/** An error meant for a client: its message says what went wrong and what to do. */
export class ViewfoldError extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly details: ErrorDetails = {},
    options?: ErrorOptions,
  ) {
    super(message, options);
  }

  static from({ code, message, details }: ErrorRecord): ViewfoldError {
    return new ViewfoldError(code, message, details);
  }

  toRecord(): ErrorRecord {
    return { code: this.code, message: this.message, details: this.details };
  }
}

/** An error meant for whoever ran the command, which prints its message and no stack. */
export class CommandError extends Error {}

export const invalid = (message: string) => new ViewfoldError('invalid_request', message);

export const unavailable = (message: string, cause?: unknown) =>
  new ViewfoldError('unavailable', message, {}, { cause });

export function tooLarge(what: string, limit: number, unit = 'bytes'): ViewfoldError {
  return new ViewfoldError('too_large', `${what} is over the limit of ${limit} ${unit}.`, { limit });
}

export function storageQuotaUsed(limit?: number | null): ViewfoldError {
  const known = typeof limit === 'number';
  const message =
    `The quota max_storage_bytes${known ? ` (${limit})` : ''} is used up. Delete or trim logs, delete views, or ask for a higher quota. ` +
    "Trimmed events count until their idempotency keys leave the log's dedup window, which a lower duplicate_window_secs hastens.";
  return new ViewfoldError('quota_exceeded', message, known ? { limit } : {});
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is ViewfoldError {
  return error instanceof ViewfoldError && codes.includes(error.code);
}

/** The `code` that Node and pg put on their errors, such as `ENOENT`. */
export function systemCodeOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}

export const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));
