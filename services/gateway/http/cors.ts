import type { FastifyInstance, FastifyReply } from 'fastify';

/** What pages of other origins may do. */
interface Policy {
  /** The value of Access-Control-Allow-Origin, or undefined for an origin that is not let in. */
  allowed(origin: string): string | undefined;
  exposed: string;
  methods: string;
  headers(wanted: string): string;
}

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
  const policy: Policy = {
    allowed: (origin) => (origins.has('*') || origins.has(origin) ? origin : undefined),
    exposed,
    methods: 'GET, POST, PUT, PATCH, DELETE',
    // Any that are asked for, since `ce-*` has no end.
    headers: (wanted) => wanted,
  };
  app.addHook('onRequest', ({ method, headers }, reply, done) => {
    reply.header('vary', 'Origin');
    if (!letIn(policy, headers.origin, reply)) return done();
    if (method !== 'OPTIONS' || !headers['access-control-request-method']) return done();
    answerPreflight(policy, reply);
  });
}

/** Opens the routes at `url` to any origin: what lets a page in is the token that it sends, never a cookie. */
export function allowAnyOrigin(app: FastifyInstance, url: string): void {
  const policy: Policy = {
    allowed: () => '*',
    exposed: '*',
    methods: 'GET, HEAD, PUT, POST, DELETE',
    // The wildcard leaves out Authorization.
    headers: () => 'authorization, *',
  };
  app.addHook('onRequest', ({ method, headers }, reply, done) => {
    letIn(policy, headers.origin, reply);
    if (method !== 'POST')
      reply.headers({ 'cross-origin-resource-policy': 'cross-origin', vary: 'authorization, origin' });
    done();
  });
  app.options(url, { config: { access: 'public' }, schema: { hide: true } }, (_request, reply) =>
    answerPreflight(policy, reply),
  );
}

function letIn(policy: Policy, origin: string | undefined, reply: FastifyReply): boolean {
  const allowed = origin ? policy.allowed(origin) : undefined;
  if (allowed)
    reply.headers({
      'access-control-allow-origin': allowed,
      'access-control-expose-headers': policy.exposed,
    });
  return allowed !== undefined;
}

function answerPreflight(policy: Policy, reply: FastifyReply): void {
  reply.code(204).headers({
    'access-control-allow-methods': policy.methods,
    'access-control-allow-headers': policy.headers(
      reply.request.headers['access-control-request-headers'] ?? '',
    ),
    'access-control-max-age': 7200,
  });
  reply.send();
}
