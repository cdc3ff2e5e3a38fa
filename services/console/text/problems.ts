import { ViewfoldError } from '../sdk.ts';
import { count } from './figures.ts';

/** The server's own words, but where those speak of headers and routes that the console hides. */
export function plainWords(error: unknown): string {
  if (!(error instanceof ViewfoldError)) return error instanceof Error ? error.message : String(error);
  const { first_sequence: first, last_sequence: last } = error.details as Record<string, number>;
  const words: Record<string, string | false> = {
    connection_failed: 'The server cannot be reached. Check that it runs, and that you are online.',
    unauthorized: 'This key is not valid. It may be mistyped, revoked or expired.',
    log_not_found: 'There is no such log. It may have been deleted, or belong to another tenant.',
    view_not_found: 'There is no such view. It may have been deleted.',
    fenced: 'The log is fenced. Give its current fencing token to append.',
    sequence_mismatch: last !== undefined && `Nothing was stored: the log's last sequence is ${count(last)}.`,
    history_trimmed:
      first !== undefined && `That part of the history is gone. What is left starts at ${count(first)}.`,
  };
  const doubt = error.outcomeUnknown ? ' It may have worked all the same, so look before you try again.' : '';
  return (words[error.code] || error.message) + doubt;
}

export const hasCode = (error: unknown, ...codes: string[]) =>
  error instanceof ViewfoldError && codes.includes(error.code);
