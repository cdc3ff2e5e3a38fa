/** S2's API, on the same logs, keys and quotas. `docs/protocols.md` says what differs. */
import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { invalid } from '../../common/errors.ts';
import type { GatewayContext } from '../context.ts';
import { bytesBody, bytesOf } from '../http/bodies.ts';
import { errorHandler } from '../http/errors.ts';
import type { Http2Rules } from '../http/http2.ts';
import type { App } from '../http/server.ts';
import { appendRoutes } from './append-routes.ts';
import { basinRoutes } from './basin-routes.ts';
import { unpack } from './compression.ts';
import { notOffered, s2AnswerOf } from './errors.ts';
import { isSession } from './headers.ts';
import { readRoutes } from './read-routes.ts';
import { streamRoutes } from './stream-routes.ts';

const missing = {
  'access-tokens': () => notOffered('access tokens', 'Use an API key from POST /keys.'),
  locations: () => notOffered('locations'),
  metrics: () => notOffered("S2's metrics", 'See GET /usage.'),
};

const paths = new RegExp(`^/v1/(basins|streams|${Object.keys(missing).join('|')})([/?]|$)`);

const isAppendSession = (raw: IncomingMessage, url = '') =>
  raw.method === 'POST' && /^\/v1\/streams\/[^/?]*\/records(\?|$)/.test(url) && isSession({ raw });

export const s2OverHttp2: Http2Rules = {
  serves: (url) => paths.test(url),
  staysOpen: (raw) => isAppendSession(raw, raw.url),
};

export function s2Routes(app: App, context: GatewayContext): void {
  const plugin = (s2: FastifyInstance, _options: unknown, done: () => void) => {
    s2.setErrorHandler(errorHandler(context.logger, s2AnswerOf));
    // S2 has an OpenAPI document of its own.
    s2.addHook('onRoute', (route) => void (route.schema = { ...route.schema, hide: true }));
    takeBodies(s2, context);
    for (const add of [basinRoutes, streamRoutes, appendRoutes, readRoutes])
      add(s2.withTypeProvider(), context);
    for (const [name, refusal] of Object.entries(missing)) {
      const config = { access: 'reader', body: bytesBody('The body', 0) } as const;
      const refuse = () => Promise.reject(refusal());
      for (const url of [`/${name}`, `/${name}/*`]) s2.all(url, { config, preParsing: refuse }, refuse);
    }
    done();
  };
  void app.register(plugin, { prefix: '/v1' });
}

/** Adds sessions and zstd to the way that all routes take their bodies. */
function takeBodies(s2: FastifyInstance, { largeBodies, transfers }: GatewayContext): void {
  const packed = new WeakSet<FastifyRequest>();
  s2.addHook('preParsing', (request, _reply, payload, done) => {
    const { headers } = request.raw;
    if ('s2-encryption-key' in headers) return done(notOffered('encryption keys'));
    // By the route, however the URL spells it: a session whose body has been read would store nothing.
    if (isAppendSession(request.raw, request.routeOptions.url)) return done(null, Readable.from([]));
    if (headers['content-encoding']?.toLowerCase() === 'zstd') {
      packed.add(request);
      headers['content-encoding'] = undefined;
    }
    done(null, payload);
  });
  s2.addHook('preValidation', async (request) => {
    // HTTP/2 ends a body that was broken off like a whole one.
    if (request.raw.aborted) throw invalid('The connection was lost in the middle of the body.');
    if (!packed.has(request) || bytesOf(request).length === 0) return;
    request.body = await largeBodies.parse(request, Infinity, async () =>
      transfers.send(request, await unpack(bytesOf(request), 'zstd', request.bodyRule!.bytesMax)),
    );
  });
}
