import { ViewfoldError } from '../../../sdk/typescript/index.ts';
import { CommandError } from '../../common/errors.ts';
import { exitCodes } from './exit-codes.ts';
import { jsonLine, note } from './printing.ts';

const exitCodeOf: Record<string, number> = {
  invalid_request: exitCodes.invalid,
  invalid_component: exitCodes.invalid,
  too_large: exitCodes.invalid,
  schema_violation: exitCodes.invalid,
  unauthorized: exitCodes.access,
  forbidden: exitCodes.access,
  log_not_found: exitCodes.notFound,
  view_not_found: exitCodes.notFound,
  not_found: exitCodes.notFound,
  history_trimmed: exitCodes.notFound,
  already_exists: exitCodes.conflict,
  sequence_mismatch: exitCodes.conflict,
  fenced: exitCodes.conflict,
  log_closed: exitCodes.conflict,
  schema_incompatible: exitCodes.conflict,
  view_paused: exitCodes.conflict,
  quota_exceeded: exitCodes.conflict,
  view_failed: exitCodes.viewFailed,
  query_failed: exitCodes.viewFailed,
  rate_limited: exitCodes.tryLater,
  unavailable: exitCodes.tryLater,
  connection_failed: exitCodes.tryLater,
  view_behind: exitCodes.tryLater,
};

/** Where the server's advice names a route, and the command for it. */
const commands = {
  'GET /logs lists': '"viewfold log list" lists',
  'GET /logs shows': '"viewfold log list" shows',
  'GET /admin/tenants/{id}/keys lists': '"viewfold key list --tenant ID" lists',
  'GET /keys lists': '"viewfold key list" lists',
  'GET /admin/tenants lists': '"viewfold tenant list" lists',
  'as Fencing-Token': 'with --fencing-token',
  'lower duplicate_window_secs': 'lower --duplicate-window-secs',
  'from=earliest': '--from earliest',
  'state=restore': '--state restore',
  'raise timeout_ms': 'raise --timeout-ms',
};

export const invalid = (message: string) => new ViewfoldError('invalid_request', message);

/** Prints the error on stderr, and returns its exit code. A fault of our own is thrown on, for its stack. */
export function reportFailure(thrown: unknown, { json }: { json?: boolean }): number {
  const error = thrown instanceof CommandError ? invalid(thrown.message) : thrown;
  if (!(error instanceof ViewfoldError)) throw error;
  const { code, details, outcomeUnknown, idempotencyKey } = error;
  let { message } = error;
  for (const [route, command] of Object.entries(commands)) message = message.replace(route, command);
  if (json) {
    const doubt = outcomeUnknown && { outcome_unknown: true, idempotency_key: idempotencyKey };
    console.error(jsonLine({ error: message, code, ...details, ...doubt }));
  } else {
    note(
      typeof details.request_id === 'string'
        ? `${message} The request's id is ${details.request_id}.`
        : message,
    );
    if (outcomeUnknown) {
      const advice = idempotencyKey
        ? `To store it at most once, run the command again with --idempotency-key=${idempotencyKey}`
        : 'Look before you run the command again.';
      note(`The request may have been carried out. ${advice}`);
    }
  }
  return outcomeUnknown ? exitCodes.outcomeUnknown : (exitCodeOf[code] ?? exitCodes.other);
}
