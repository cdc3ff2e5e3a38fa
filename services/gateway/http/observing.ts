import type { FastifyInstance } from 'fastify';
import type { Span } from '../../common/tracer.ts';
import type { GatewayContext } from '../context.ts';

declare module 'fastify' {
  interface FastifyRequest {
    span: Span | null;
  }
}

/** Traces and logs each request, if either is asked for. Both name the route and not the URL, which is tenants' text. */
export function observeRequests(app: FastifyInstance, { logger, tracer }: GatewayContext): void {
  app.decorateRequest('span', null);
  if (!tracer.start && !logger.isLevelEnabled('debug')) return;
  app.addHook('onRequest', (request, { raw: response }, done) => {
    const { id, method, routeOptions, headers } = request;
    const route = `${method} ${routeOptions.url ?? ''}`;
    const startedAtMs = performance.now();
    request.span = tracer.start?.(route, headers.traceparent?.toString()) ?? null;
    response.once('close', () => {
      const [tenant, status] = [
        request.caller?.tenant.id,
        response.headersSent ? response.statusCode : undefined,
      ];
      logger.debug({ request: id, route, tenant, status, ms: performance.now() - startedAtMs }, 'answered');
      const attributes = {
        'http.request.method': method,
        'http.route': routeOptions.url,
        'http.response.status_code': status,
        'viewfold.request_id': id,
        'viewfold.tenant_id': tenant,
      };
      request.span?.end(attributes, response.statusCode >= 500);
    });
    done();
  });
}
