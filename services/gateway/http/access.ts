import type { ServerResponse } from 'node:http';
import type { FastifyInstance, FastifyRequest, onRequestHookHandler } from 'fastify';
import type { Role } from '../../catalog/keys.ts';
import { ViewfoldError } from '../../common/errors.ts';
import { assertRole, type Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import { jsonBody, noBody, type BodyRule } from './bodies.ts';
import { exactly } from './schemas.ts';

/** Who may call a route: anyone, the operator, or a tenant's key of at least this role. */
export type Access = 'public' | 'admin' | Role;

declare module 'fastify' {
  interface FastifyContextConfig {
    access?: Access;
    /** A key of any role may call it on itself: when the path's `id` is its own. */
    orOwnKey?: boolean;
    /** Without it, a route takes JSON if it has a schema for that. */
    body?: BodyRule;
  }
  interface FastifyRequest {
    /** Set on the routes that need a role. */
    caller: Caller;
    response: ServerResponse;
    bodyRule: BodyRule | null;
    heldBytes: number;
    /** What the route's handler has returned. */
    handling: unknown;
  }
}

const shareUsed = () =>
  new ViewfoldError(
    'rate_limited',
    "The requests and streams under way take the tenant's whole share of this gateway's connections. Close some.",
  );

/** Checks each request's credentials before a byte of its body is read. A route without a rule does not start. */
export function guardRoutes(app: FastifyInstance, context: GatewayContext): void {
  const { authenticator, connections, nats, passes, rateLimiter } = context;
  app.addHook('onRoute', (route) => {
    const { access, orOwnKey, body = route.schema?.body ? jsonBody : noBody } = route.config ?? {};
    if (!access) throw new Error(`${route.url} does not say who may call it`);
    if (access !== 'public') route.schema = { querystring: exactly({}), ...route.schema };

    const admit = (request: FastifyRequest, caller: Caller) => {
      const { key, tenant } = caller;
      const own = orOwnKey && (request.params as { id: string }).id.toLowerCase() === key.id;
      if (!own) assertRole(caller, access as Role);
      const kept = connections.keep(request, tenant.id);
      if (access !== 'owner') {
        if (!kept) throw shareUsed();
        rateLimiter.admit(tenant);
        // A leaked key must not be able to use up what it takes to find and revoke it. The keyring bounds these.
      } else if (request.method !== 'DELETE') rateLimiter.admit(tenant, key.id);
      nats.throttle.noteActive(tenant.id);
      request.caller = caller;
    };
    const signIn = async (request: FastifyRequest) => {
      const { authorization } = request.raw.headers;
      if (access !== 'admin') return admit(request, await authenticator.identify(authorization));
      await authenticator.assertAdmin(authorization);
      connections.keep(request, 'operator');
    };
    const guard: onRequestHookHandler = (request, _reply, done) => {
      request.bodyRule = body;
      if (access === 'public') return done();
      const { socket, headers } = request.raw;
      const known = () =>
        access === 'admin' ? undefined : authenticator.known(socket, headers.authorization);
      const caller = known();
      let waited = false;
      passes.run(caller?.tenant.id ?? request.ip, () => {
        try {
          // The key may have been revoked meanwhile.
          const current = waited ? known() : caller;
          if (!current) return void signIn(request).then(() => done(), done);
          admit(request, current);
        } catch (error) {
          return done(error as Error);
        }
        done();
      });
      waited = true;
    };
    route.onRequest = guard;
    const { handler } = route;
    route.handler = (request, reply) => (request.handling = handler.call(app, request, reply));
  });
}
