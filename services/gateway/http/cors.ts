import type { FastifyInstance } from 'fastify';

const exposed = [
  'Retry-After',
  'Viewfold-Closed',
  'Viewfold-Last-Sequence',
  'Viewfold-Next-Sequence',
  'Viewfold-Sequence',
  'X-Request-Id',
  '*',
].join(', ');

/** Lets the pages of these origins call the API. Without any, no request pays for a hook. */
export function allowOrigins(app: FastifyInstance, setting: string | undefined): void {
  if (!setting) return;
  const origins = new Set(setting.toLowerCase().split(/, */));
  app.addHook('onRequest', ({ method, headers }, reply, done) => {
    const { origin, 'access-control-request-headers': wanted = '' } = headers;
    reply.header('vary', 'Origin');
    if (!origin || !(origins.has('*') || origins.has(origin))) return done();
    reply.header('access-control-allow-origin', origin).header('access-control-expose-headers', exposed);
    if (method !== 'OPTIONS' || !headers['access-control-request-method']) return done();
    reply.code(204).headers({
      'access-control-allow-methods': 'GET, POST, PUT, PATCH, DELETE',
      // Any that are asked for, since `ce-*` has no end.
      'access-control-allow-headers': wanted,
      'access-control-max-age': 7200,
    });
    reply.send();
  });
}
