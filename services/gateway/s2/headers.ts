/** What the headers of a request to S2's routes ask for. */
import { hash } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { limits } from '../../common/limits.ts';
import { contentTypeOf } from '../cloudevents/binary.ts';
import { bytesOf } from '../http/bodies.ts';
import { s2Error } from './errors.ts';
import type { Encoding } from './json.ts';
import { sessionType } from './messages.ts';

export const protobufType = 'application/protobuf';

const isProtobuf = (type = '') => /^\s*application\/(x-)?protobuf\b/i.test(type);

export const sendsProtobuf = ({ raw }: FastifyRequest) => isProtobuf(contentTypeOf(raw));

export const acceptsProtobuf = ({ headers }: FastifyRequest) => isProtobuf(headers.accept);

export const isSession = ({ raw }: Pick<FastifyRequest, 'raw'>) =>
  contentTypeOf(raw)?.toLowerCase() === sessionType;

export function encodingOf({ headers: { 's2-format': format = 'raw' } }: FastifyRequest): Encoding {
  if (format === 'raw' || format === 'base64') return format === 'raw' ? 'utf8' : 'base64';
  throw s2Error('bad_header', 's2-format is either raw or base64.');
}

/** The conditions of the other routes, each with what S2 has in its place. */
const nativeConditions = {
  'idempotency-key': 'match_seq_num',
  'producer-id': 'match_seq_num',
  'expected-sequence': 'match_seq_num',
  'fencing-token': 'fencing_token',
};

/** Whoever sends one relies on it, and would otherwise get an append without it. */
export function refuseNativeConditions({ headers }: FastifyRequest): void {
  for (const [name, field] of Object.entries(nativeConditions))
    if (name in headers)
      throw s2Error('bad_header', `S2's appends take no ${name}. Give the batch a ${field}.`);
}

/** The same for every attempt at one creation, if the client sends a token with it. */
export function requestSha256Of(request: FastifyRequest): string | undefined {
  const token = request.headers['s2-request-token']?.toString();
  if (token === undefined) return undefined;
  if (token.length > limits.s2TokenBytesMax)
    throw s2Error('bad_header', `s2-request-token is ${limits.s2TokenBytesMax} bytes at most.`);
  return hash('sha256', `${token}\n${bytesOf(request).toString()}`, 'base64');
}
