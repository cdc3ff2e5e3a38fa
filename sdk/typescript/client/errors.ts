/** The server's codes, and two of the client's own. A newer server may add more. */
export type ErrorCode =
  | 'invalid_request'
  | 'invalid_component'
  | 'unauthorized'
  | 'forbidden'
  | 'log_not_found'
  | 'view_not_found'
  | 'not_found'
  | 'already_exists'
  | 'sequence_mismatch'
  | 'fenced'
  | 'log_closed'
  | 'schema_incompatible'
  | 'schema_violation'
  | 'view_failed'
  | 'view_paused'
  | 'history_trimmed'
  | 'too_large'
  | 'query_failed'
  | 'rate_limited'
  | 'quota_exceeded'
  | 'internal'
  | 'unavailable'
  | 'view_behind'
  | 'connection_failed'
  | 'unexpected_response'
  | (string & {});

/** Every failure of a call, but for an abort, which throws the signal's reason. */
export class ViewfoldError extends Error {
  override name = 'ViewfoldError';
  readonly code: ErrorCode;
  /** The response's other fields, named as in the HTTP API. */
  readonly details: Readonly<Record<string, unknown>>;
  /** The HTTP status, if there was one. */
  status?: number;
  /** How long the server asks to be left alone. */
  retryAfterMs?: number;
  /** The call may have taken effect in spite of this error. */
  outcomeUnknown = false;
  /** Of an append. Appending again with this key stores the event at most once. */
  idempotencyKey?: string;

  constructor(
    code: ErrorCode,
    message: string,
    details: Record<string, unknown> = {},
    options?: { cause?: unknown },
  ) {
    super(message, options);
    this.code = code;
    this.details = details;
  }
}

/** `invalid_request`, `invalid_component` or `too_large`. */
export class InvalidRequestError extends ViewfoldError {
  override name = 'InvalidRequestError';
}

/** `unauthorized` or `forbidden`. */
export class AccessError extends ViewfoldError {
  override name = 'AccessError';
}

/** `log_not_found`, `view_not_found` or `not_found`. */
export class NotFoundError extends ViewfoldError {
  override name = 'NotFoundError';
}

export class AlreadyExistsError extends ViewfoldError {
  override name = 'AlreadyExistsError';
}

export class SequenceMismatchError extends ViewfoldError {
  override name = 'SequenceMismatchError';
  readonly lastSequence = this.details.last_sequence as number;
}

export class FencedError extends ViewfoldError {
  override name = 'FencedError';
}

export class LogClosedError extends ViewfoldError {
  override name = 'LogClosedError';
}

export class SchemaViolationError extends ViewfoldError {
  override name = 'SchemaViolationError';
  /** The event's place in its batch, from 0. */
  readonly index = this.details.index as number | undefined;
  /** A JSON Pointer into the event. */
  readonly path = this.details.path as string | undefined;
}

export class SchemaIncompatibleError extends ViewfoldError {
  override name = 'SchemaIncompatibleError';
}

export class HistoryTrimmedError extends ViewfoldError {
  override name = 'HistoryTrimmedError';
  readonly firstSequence = this.details.first_sequence as number;
}

export class ViewFailedError extends ViewfoldError {
  override name = 'ViewFailedError';
  readonly failedSequence = this.details.failed_sequence as number | undefined;
}

export class ViewPausedError extends ViewfoldError {
  override name = 'ViewPausedError';
  readonly processedSequence = this.details.processed_sequence as number | undefined;
}

export class ViewBehindError extends ViewfoldError {
  override name = 'ViewBehindError';
  readonly processedSequence = this.details.processed_sequence as number | undefined;
}

export class QueryFailedError extends ViewfoldError {
  override name = 'QueryFailedError';
}

/** `rate_limited` or `quota_exceeded`. */
export class LimitError extends ViewfoldError {
  override name = 'LimitError';
}

/** `unavailable`, or `connection_failed` when no whole response came. */
export class UnavailableError extends ViewfoldError {
  override name = 'UnavailableError';
}
