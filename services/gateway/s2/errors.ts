/** Errors as S2's clients expect them. */
import { ViewfoldError, type ErrorCode } from '../../common/errors.ts';

/** Each of S2's codes with its status, and the code that it is counted under. */
const s2Codes = {
  bad_frame: [400, 'invalid_request'],
  bad_header: [400, 'invalid_request'],
  bad_json: [400, 'invalid_request'],
  bad_path: [400, 'invalid_request'],
  bad_proto: [400, 'invalid_request'],
  bad_query: [400, 'invalid_request'],
  authn: [401, 'unauthorized'],
  permission_denied: [403, 'forbidden'],
  quota_exhausted: [403, 'quota_exceeded'],
  basin_not_found: [404, 'not_found'],
  stream_not_found: [404, 'log_not_found'],
  timeout: [408, 'invalid_request'],
  basin_deletion_pending: [409, 'not_found'],
  resource_already_exists: [409, 'already_exists'],
  stream_closed: [409, 'log_closed'],
  invalid: [422, 'invalid_request'],
  rate_limited: [429, 'rate_limited'],
  other: [500, 'internal'],
  not_implemented: [501, 'invalid_request'],
  unavailable: [503, 'unavailable'],
  server_draining: [503, 'unavailable'],
} as const satisfies Record<string, [number, ErrorCode]>;

type S2Code = keyof typeof s2Codes;

const s2CodeOf: Partial<Record<ErrorCode, S2Code>> = {
  unauthorized: 'authn',
  forbidden: 'permission_denied',
  quota_exceeded: 'quota_exhausted',
  log_not_found: 'stream_not_found',
  already_exists: 'resource_already_exists',
  log_closed: 'stream_closed',
  rate_limited: 'rate_limited',
  internal: 'other',
  unavailable: 'unavailable',
};

export const s2Error = (code: S2Code, message: string) =>
  new ViewfoldError(s2Codes[code][1], message, { s2_code: code });

export const notOffered = (what: string, advice = '') =>
  s2Error('not_implemented', `Viewfold does not offer ${what}. ${advice}`.trim());

/** A read that starts past the tail, or at it without waiting. */
export const unwritten = (seqNum: number, timestamp: number) =>
  new ViewfoldError('not_found', 'The stream has no record there yet.', { seq_num: seqNum, timestamp });

export function s2AnswerOf(error: ViewfoldError): { status: number; body: string } {
  const { code, details } = error;
  const answer = (status: number, body: object) => ({ status, body: JSON.stringify(body) });
  // The number that S2 gives next is our last sequence.
  if (code === 'sequence_mismatch') return answer(412, { seq_num_mismatch: details.last_sequence });
  if (code === 'fenced') return answer(412, { fencing_token_mismatch: details.token });
  if ('seq_num' in details) return answer(416, { tail: details });
  const inQuery = 'validationContext' in error && error.validationContext === 'querystring';
  const s2Code =
    (details.s2_code as S2Code | undefined) ?? s2CodeOf[code] ?? (inQuery ? 'bad_query' : 'invalid');
  // S2's appends have no idempotency key.
  const advised = error.message.replace(
    /Repeat the request with the same Idempotency-Key/,
    'Repeat it with match_seq_num',
  );
  const message = details.request_id ? `${advised} It is ${details.request_id}.` : advised;
  return answer(s2Codes[s2Code][0], { code: s2Code, message });
}
