import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { invalid, systemCodeOf, tooLarge, ViewfoldError, type ErrorCode } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { Logger } from '../../common/logger.ts';
import { metrics } from '../../common/metrics.ts';
import { explained } from '../../nats/refusals.ts';

export const statusOf: Record<ErrorCode, number> = {
  invalid_request: 400,
  invalid_component: 400,
  unauthorized: 401,
  forbidden: 403,
  log_not_found: 404,
  view_not_found: 404,
  not_found: 404,
  already_exists: 409,
  sequence_mismatch: 409,
  fenced: 409,
  log_closed: 409,
  content_type_mismatch: 409,
  view_failed: 409,
  view_paused: 409,
  schema_incompatible: 409,
  history_trimmed: 410,
  log_gone: 410,
  too_large: 413,
  query_failed: 422,
  schema_violation: 422,
  rate_limited: 429,
  quota_exceeded: 429,
  internal: 500,
  unavailable: 503,
  view_behind: 504,
};

const retryAfterSecs: Partial<Record<ErrorCode, number>> = {
  rate_limited: 1,
  unavailable: 1,
  quota_exceeded: 60,
};

export const bodyOf = ({ message, code, details }: ViewfoldError) =>
  JSON.stringify({ error: message, code, ...details });

const answerOf = (error: ViewfoldError) => ({ status: statusOf[error.code], body: bodyOf(error) });

/** The one place where an error becomes a response. */
export function errorHandler(logger: Logger, answer = answerOf) {
  let quietUntilMs = 0;
  return (thrown: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    const error = forClient(thrown, request.id);
    const where = () => ({
      err: thrown,
      request: request.id,
      route: `${request.method} ${request.routeOptions.url}`,
    });
    metrics.errors.inc({ code: error.code });
    if (error.code === 'internal') logger.error(where(), 'a request failed');
    // An outage fails every request alike, and one line a second says as much.
    if (error.code === 'unavailable' && performance.now() > quietUntilMs) {
      quietUntilMs = performance.now() + 1_000;
      logger.warn(where(), 'a request could not be served');
    }
    // Fastify would hang up on a refused body, and a client that is still sending would miss the answer.
    reply.removeHeader('connection');
    if (error.code === 'unauthorized') reply.header('www-authenticate', 'Bearer');
    if (error.code in retryAfterSecs) reply.header('retry-after', retryAfterSecs[error.code]);
    const { status, body } = answer(error);
    reply.code(status).type('application/json; charset=utf-8').send(body);
  };
}

/** A fault of ours carries the request's id, also when another process has reported it. */
export function forClient(thrown: unknown, requestId: string): ViewfoldError {
  const error = explained(thrown) ?? thrown;
  if (error instanceof ViewfoldError) {
    const { code, message, details } = error;
    return code === 'internal'
      ? new ViewfoldError(code, message, { ...details, request_id: requestId })
      : error;
  }
  if (systemCodeOf(error) === 'FST_ERR_BAD_URL')
    return invalid('The URL is not valid percent-encoded UTF-8.');
  const status = error instanceof Error && 'statusCode' in error ? Number(error.statusCode) : 500;
  if (status < 500) return invalid((error as Error).message);
  return new ViewfoldError('internal', 'Something broke on our side. Give the operator this request id.', {
    request_id: requestId,
  });
}

export function noSuchRoute({ method, url, server }: FastifyRequest): never {
  const path = url.split('?')[0]!;
  const others = (['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const).filter((other) =>
    server.findRoute({ method: other, url: path }),
  );
  const advice = others.length > 0 ? `Use ${others.join(' or ')}.` : 'See /docs for the routes.';
  throw new ViewfoldError('not_found', `There is no route ${method} ${path.slice(0, 200)}. ${advice}`);
}

/** Answers what Node's HTTP parser refuses, before there is a request to reply to. */
export function refuseConnection(cause: Error, socket: Socket): void {
  const code = systemCodeOf(cause);
  const error =
    code === 'HPE_HEADER_OVERFLOW'
      ? tooLarge('The URL with the headers', limits.httpHeaderBytesMax)
      : code === 'ERR_HTTP_REQUEST_TIMEOUT'
        ? invalid('The request took too long to arrive.')
        : invalid(`The request is not valid HTTP (${cause.message}).`);
  const [status, body] = [statusOf[error.code], bodyOf(error)];
  const headers = `Connection: close\r\nContent-Type: application/json\r\nContent-Length: ${Buffer.byteLength(body)}`;
  if (socket.writable)
    socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${body}`);
  socket.destroy();
}
