/** What JetStream's errors mean to us, and what a client is told of them. */
import { JetStreamApiError } from '@nats-io/jetstream';
import { errors, PermissionViolationError } from '@nats-io/transport-node';
import { unavailable, ViewfoldError } from '../common/errors.ts';

/** JetStream's error numbers, from `server/errors.json` in its source. */
export const jetStreamErrors = {
  compareAndSetLost: [10071, 10164],
  streamNotFound: [10059],
  messageNotFound: [10037],
  storageFull: [10002, 10023, 10047],
  /** For any cause, which only its text tells. */
  storeFailed: [10077],
  /** A limit or a setting of NATS stands in the way, so asking again gives the same. */
  forGood: [10027, 10039, 10052, 10054, 10058, 10065, 10074, 10097, 10109, 10111, 10113, 10120, 10122],
} as const;

export function isJetStreamError(error: unknown, kind: keyof typeof jetStreamErrors): boolean {
  return error instanceof JetStreamApiError && jetStreamErrors[kind].some((code) => code === error.code);
}

export function storageFull(reason: string, cause?: unknown): ViewfoldError {
  const message = `Storage is full (${reason}). Delete or trim logs, or have the operator make room.`;
  return new ViewfoldError('unavailable', message, { storage_full: true }, { cause });
}

/** For a caller that knows it, since a client must be able to tell that from an unknown outcome. */
export function nothingStored({ code, message, details, cause }: ViewfoldError): ViewfoldError {
  return new ViewfoldError(code, `${message} Nothing was stored.`, details, { cause });
}

function refused(reason: string, hint: string, cause?: unknown): ViewfoldError {
  return new ViewfoldError('unavailable', `NATS refuses this: ${reason}. ${hint}`, {}, { cause });
}

/** The error for an answer that waiting will not change. Undefined when it may. */
export function refusalOf(code: number, reason: string, cause?: unknown): ViewfoldError | undefined {
  const is = (kind: keyof typeof jetStreamErrors) => jetStreamErrors[kind].some((other) => other === code);
  // NATS keeps the cause of the first to its own log.
  if (/error creating store|too many open files/.test(reason))
    return refused(
      reason,
      'It has run out of file descriptors (ulimit -n) or of disk, as its log tells.',
      cause,
    );
  if (/maximum number of streams/.test(reason))
    return refused(reason, 'Each log takes a stream and a file descriptor (ulimit -n). Delete logs.', cause);
  // A stream that is stopping says this under the number of a failed write.
  if (/store is closed/.test(reason)) return undefined;
  if (is('storeFailed'))
    return /no space left|not enough space|quota exceeded|maximum (bytes|messages)/i.test(reason)
      ? storageFull(reason, cause)
      : refused(reason, "Its operator must look at NATS's disk and log.", cause);
  // Servers that are offline may come back with room.
  if (is('storageFull') || /^(?!.*offline).*insufficient storage/.test(reason))
    return storageFull(reason, cause);
  return is('forGood') ? refused(reason, "Its operator must change NATS's settings.", cause) : undefined;
}

/** The same for what the client throws. */
export function refusalIn(error: unknown): ViewfoldError | undefined {
  if (error instanceof JetStreamApiError) return refusalOf(error.code, error.message, error);
  const denial = [error, (error as Error | undefined)?.cause].find(
    (each) => each instanceof PermissionViolationError,
  );
  return denial && refused(denial.message, "Its operator must change the user's permissions.", error);
}

export function noAnswer(cause: unknown): ViewfoldError {
  const says = cause instanceof JetStreamApiError ? ` (NATS says: ${cause.message})` : '';
  return unavailable(`Storage does not answer${says}. Try again.`, cause);
}

/** A passing trouble with NATS that we have noticed, and its client has not. */
export class Outage extends Error {}

const outages = [
  errors.TimeoutError,
  errors.RequestError,
  errors.NoRespondersError,
  errors.ClosedConnectionError,
  errors.DrainingConnectionError,
  JetStreamApiError,
  Outage,
];

/** What a caller is told of an error that nothing has handled. Undefined when it is a fault of ours. */
export function explained(error: unknown): ViewfoldError | undefined {
  if (error instanceof ViewfoldError) return error;
  return refusalIn(error) ?? (outages.some((kind) => error instanceof kind) ? noAnswer(error) : undefined);
}
