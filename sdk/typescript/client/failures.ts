/** Turns what went wrong into the errors of `errors.ts`, and says what follows from each. */
import * as errors from './errors.ts';
import { ViewfoldError } from './errors.ts';

const classes = new Map<string, typeof ViewfoldError>([
  ['invalid_request', errors.InvalidRequestError],
  ['invalid_component', errors.InvalidRequestError],
  ['too_large', errors.InvalidRequestError],
  ['unauthorized', errors.AccessError],
  ['forbidden', errors.AccessError],
  ['log_not_found', errors.NotFoundError],
  ['view_not_found', errors.NotFoundError],
  ['not_found', errors.NotFoundError],
  ['already_exists', errors.AlreadyExistsError],
  ['sequence_mismatch', errors.SequenceMismatchError],
  ['fenced', errors.FencedError],
  ['log_closed', errors.LogClosedError],
  ['schema_violation', errors.SchemaViolationError],
  ['schema_incompatible', errors.SchemaIncompatibleError],
  ['history_trimmed', errors.HistoryTrimmedError],
  ['view_failed', errors.ViewFailedError],
  ['view_paused', errors.ViewPausedError],
  ['view_behind', errors.ViewBehindError],
  ['query_failed', errors.QueryFailedError],
  ['rate_limited', errors.LimitError],
  ['quota_exceeded', errors.LimitError],
  ['unavailable', errors.UnavailableError],
  ['connection_failed', errors.UnavailableError],
]);

/** What the answer of a proxy or a load balancer means. */
const codesByStatus: Record<number, string> = {
  413: 'too_large',
  429: 'rate_limited',
  502: 'unavailable',
  503: 'unavailable',
  504: 'unavailable',
};

/** Node's codes for a connection that never came about. Browsers do not tell. */
const neverConnected = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT'];

export function errorOf(code: string, message: string, details = {}, cause?: unknown): ViewfoldError {
  const options = cause === undefined ? undefined : { cause };
  return new (classes.get(code) ?? ViewfoldError)(code, message, details, options);
}

export const invalid = (message: string) => errorOf('invalid_request', message);

export const unexpected = (what: string) =>
  errorOf('unexpected_response', `${what}, which is not how Viewfold answers. Check the URL.`);

export function hasCode(error: unknown, ...codes: errors.ErrorCode[]): error is ViewfoldError {
  return error instanceof ViewfoldError && codes.includes(error.code);
}

/** The error that a body describes, if it is one of Viewfold's. */
export function errorIn(text: string): ViewfoldError | undefined {
  try {
    const { error, code, ...details } = JSON.parse(text) as Record<string, unknown>;
    return typeof error === 'string' && typeof code === 'string' ? errorOf(code, error, details) : undefined;
  } catch {
    return undefined;
  }
}

export async function refusalIn(response: Response, origin: string): Promise<ViewfoldError> {
  const { status, headers } = response;
  const what = `${origin} answered with status ${status}`;
  const code = codesByStatus[status];
  const error = errorIn(await response.text()) ?? (code ? errorOf(code, `${what}.`) : unexpected(what));
  error.status = status;
  const retryAfter = headers.get('retry-after') ?? '';
  const waitMs = /^\d+$/.test(retryAfter) ? 1000 * +retryAfter : Date.parse(retryAfter) - Date.now();
  if (waitMs >= 0) error.retryAfterMs = waitMs;
  return error;
}

export function connectionFailed(origin: string, cause: unknown): ViewfoldError {
  const { message, code } = rootOf(cause);
  return errorOf('connection_failed', `No answer from ${origin}: ${message || code}.`, {}, cause);
}

/** Whether trying again may help. */
export const isPassing = (error: unknown): error is ViewfoldError =>
  hasCode(error, 'rate_limited', 'unavailable', 'connection_failed');

/** Whether the request that met this error may have been carried out. */
export function leavesDoubt(error: ViewfoldError): boolean {
  if (error.code === 'connection_failed') return !neverConnected.includes(rootOf(error).code ?? '');
  return (error.status ?? 0) >= 500;
}

function rootOf(error: unknown): { message: string; code?: string } {
  if (!(error instanceof Error)) return { message: String(error) };
  return error.cause instanceof Error ? rootOf(error.cause) : error;
}
