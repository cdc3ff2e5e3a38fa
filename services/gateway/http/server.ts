import { randomBytes } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import Fastify from 'fastify';
import { limits } from '../../common/limits.ts';
import type { GatewayContext } from '../context.ts';
import { readBodies } from './bodies.ts';
import { allowOrigins } from './cors.ts';
import { errorHandler, noSuchRoute, refuseConnection } from './errors.ts';
import { observeRequests } from './observing.ts';
import { validatorCompiler } from './validation.ts';

export type App = ReturnType<typeof createServer>;

/** A Fastify instance with the behaviour that all routes share. */
export function createServer(context: GatewayContext) {
  const { settings, logger } = context;
  const silenceMs = settings['limits.client_silence_ms'];
  const onError = errorHandler(logger);
  const app = Fastify({
    http: {
      maxHeaderSize: limits.httpHeaderBytesMax,
      requireHostHeader: false,
      headersTimeout: silenceMs,
      connectionsCheckingInterval: silenceMs / 4,
    },
    connectionTimeout: silenceMs,
    requestTimeout: 10 * silenceMs,
    routerOptions: { maxParamLength: limits.httpHeaderBytesMax },
    trustProxy: settings.trusted_proxies ?? false,
    return503OnClosing: false,
    genReqId: requestIds(),
    frameworkErrors: onError,
    clientErrorHandler: refuseConnection,
  }).withTypeProvider<TypeBoxTypeProvider>();
  app.server.on('timeout', dropIfSlow);
  // Node would answer an unknown `Expect` with a bare 417. Ignoring it is allowed too.
  app.server.on('checkExpectation', (request, response) => app.routing(request, response));

  app.setValidatorCompiler(validatorCompiler);
  app.setSerializerCompiler(() => JSON.stringify);
  app.setErrorHandler(onError);
  app.setNotFoundHandler(noSuchRoute);
  for (const name of ['caller', 'response', 'bodyRule', 'handling']) app.decorateRequest(name, null);
  app.decorateRequest('heldBytes', 0);
  readBodies(app, context);
  observeRequests(app, context);
  allowOrigins(app, settings.cors_origins);

  app.addHook('onRequest', (request, reply, done) => {
    // Fastify would refuse a Content-Type that it cannot parse, and ours never matters.
    request.raw.headers['content-type'] = undefined;
    request.response = reply.raw;
    reply.header('x-request-id', request.id).header('x-content-type-options', 'nosniff');
    if (request.is404) noSuchRoute(request);
    done();
  });
  return app;
}

/** Takes no new connections, and lets the requests that are under way finish. */
export async function drain(app: App): Promise<void> {
  const deadlineMs = performance.now() + limits.gateway.drainMs;
  const closing = setInterval(() => {
    if (performance.now() < deadlineMs) app.server.closeIdleConnections();
    else app.server.closeAllConnections();
  }, 50);
  await app.close().finally(() => clearInterval(closing));
}

function requestIds(): (request: IncomingMessage) => string {
  const prefix = `${randomBytes(6).toString('hex')}-`;
  let count = 0;
  return ({ headers: { 'x-request-id': given } }) =>
    typeof given === 'string' && /^[\w.:-]{1,128}$/.test(given) ? given : prefix + (++count).toString(36);
}

/** A connection has been silent for too long. That is the client's fault unless it is waiting for us. */
function dropIfSlow(socket: Socket & { _httpMessage?: ServerResponse | null }): void {
  const waitsForUs = socket._httpMessage?.req.complete && socket.writableLength === 0;
  if (!waitsForUs) socket.destroy();
}
