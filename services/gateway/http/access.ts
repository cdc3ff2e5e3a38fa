import type { ServerResponse } from 'node:http';
import type { FastifyInstance, FastifyRequest, onRequestHookHandler } from 'fastify';
import type { Role } from '../../catalog/keys.ts';
import { assertRole, type Caller } from '../../backend/caller.ts';
import type { GatewayContext } from '../context.ts';
import { jsonBody, noBody, type BodyRule } from './bodies.ts';
import { exactly } from './schemas.ts';

/** Who may call a route: anyone, the operator, or a tenant's key of at least this role. */
export type Access = 'public' | 'admin' | Role;

declare module 'fastify' {
  interface FastifyContextConfig {
    access?: Access;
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

/** Checks each request's credentials before a byte of its body is read. A route without a rule does not start. */
export function guardRoutes(app: FastifyInstance, { authenticator, rateLimiter }: GatewayContext): void {
  app.addHook('onRoute', (route) => {
    const { access, body = route.schema?.body ? jsonBody : noBody } = route.config ?? {};
    if (!access) throw new Error(`${route.url} does not say who may call it`);
    if (access !== 'public') route.schema = { querystring: exactly({}), ...route.schema };

    const admit = (request: FastifyRequest, caller: Caller) => {
      assertRole(caller, access as Role);
      // A leaked key must not be able to use up the requests that would revoke it.
      rateLimiter.admit(caller.tenant, access === 'owner' ? 'keys' : '');
      request.caller = caller;
    };
    const guard: onRequestHookHandler = (request, _reply, done) => {
      request.bodyRule = body;
      if (access === 'public') return done();
      const { authorization } = request.raw.headers;
      if (access === 'admin')
        return void authenticator.assertAdmin(authorization, request.ip).then(() => done(), done);
      const caller = authenticator.known(request.raw.socket, authorization);
      if (caller) {
        admit(request, caller);
        return done();
      }
      authenticator
        .identify(authorization, request.ip)
        .then((identified) => admit(request, identified))
        .then(() => done(), done);
    };
    route.onRequest = guard;
    const { handler } = route;
    route.handler = (request, reply) => (request.handling = handler.call(app, request, reply));
  });
}
