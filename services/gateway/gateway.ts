import { openCatalog } from '../catalog/catalog.ts';
import { Blobs } from '../nats/blobs.ts';
import { Channel } from '../nats/channel.ts';
import { listen } from '../common/listen.ts';
import type { Logger } from '../common/logger.ts';
import { connectNats } from '../nats/nats.ts';
import { whyUnready } from '../nats/readiness.ts';
import { Scope } from '../common/service.ts';
import type { Settings } from '../common/settings.ts';
import { startTracer } from '../common/tracing.ts';
import { Logs } from '../log/logs.ts';
import { SchemaPool } from '../schemas/pool.ts';
import { ViewClient } from '../views/client.ts';
import { openViewStores } from '../views/stores.ts';
import { Authenticator } from './auth/authenticator.ts';
import { Sentry } from './auth/sentry.ts';
import { Keyring } from '../backend/keyring.ts';
import { Revocations } from '../backend/revocations.ts';
import { Tokens } from './auth/tokens.ts';
import type { Backend } from '../backend/backend.ts';
import type { GatewayContext } from './context.ts';
import { Directory } from '../backend/directory.ts';
import { durableStreamRoutes } from './durable-streams/routes.ts';
import { guardRoutes } from './http/access.ts';
import { Connections } from './http/connections.ts';
import { Http2 } from './http/http2.ts';
import { LargeBodies } from './http/large-bodies.ts';
import { describeRoutes } from './http/openapi.ts';
import { Passes } from './http/passes.ts';
import { createServer, drain } from './http/server.ts';
import { Streams } from './http/streams.ts';
import { Transfers } from './http/transfers.ts';
import { Lifecycles } from '../backend/lifecycle/lifecycles.ts';
import { Notices } from '../backend/notices.ts';
import { RateLimiter } from './rate-limiter.ts';
import { Reading } from './reading/reading.ts';
import { appendRoutes } from './routes/appends.ts';
import { auditRoutes } from './routes/audits.ts';
import { consoleRoutes } from './routes/console.ts';
import { consumerRoutes } from './routes/consumers.ts';
import { eventRoutes } from './routes/events.ts';
import { forkRoutes } from './routes/forks.ts';
import { healthRoutes } from './routes/health.ts';
import { importRoutes } from './routes/imports.ts';
import { keyRoutes } from './routes/keys.ts';
import { logActionRoutes } from './routes/log-actions.ts';
import { logRoutes } from './routes/logs.ts';
import { queryRoutes } from './routes/queries.ts';
import { schemaRoutes } from './routes/schemas.ts';
import { tenantRoutes } from './routes/tenants.ts';
import { tokenRoutes } from './routes/tokens.ts';
import { viewActionRoutes } from './routes/view-actions.ts';
import { viewRoutes } from './routes/views.ts';
import { workerRoutes } from './routes/workers.ts';
import { s2OverHttp2, s2Routes } from './s2/routes.ts';
import { Enforcer } from '../backend/schemas/enforcer.ts';
import { Registry } from '../backend/schemas/registry.ts';
import { Usage } from '../backend/usage.ts';

const routes = [
  logRoutes,
  importRoutes,
  logActionRoutes,
  forkRoutes,
  appendRoutes,
  eventRoutes,
  consumerRoutes,
  schemaRoutes,
  viewRoutes,
  queryRoutes,
  viewActionRoutes,
  auditRoutes,
  s2Routes,
  durableStreamRoutes,
  tokenRoutes,
  keyRoutes,
  tenantRoutes,
  workerRoutes,
  healthRoutes,
  consoleRoutes,
];

export function startGateway(settings: Settings, logger: Logger) {
  return Scope.open(async (scope) => {
    const backend = await openBackend(scope, settings, logger);
    const tokens = scope.add(await Tokens.open(backend));
    const authenticator = new Authenticator(backend, tokens);
    const sentry = scope.add(new Sentry(backend, authenticator));
    const shared = {
      connections: new Connections(settings, logger),
      passes: new Passes(),
      transfers: new Transfers(settings),
    };
    const schemaPool = scope.add(new SchemaPool(settings['limits.schema_processes']));
    const context: GatewayContext = {
      ...backend,
      ...shared,
      tracer: scope.add(await startTracer(settings, 'gateway')),
      tokens,
      authenticator,
      rateLimiter: scope.add(new RateLimiter(backend.notices, logger)),
      keyring: new Keyring(backend),
      largeBodies: new LargeBodies(),
      streams: scope.add(new Streams({ settings, logger, sentry, ...shared })),
      reading: new Reading(backend),
      registry: new Registry(backend, schemaPool),
      enforcer: new Enforcer(backend.logs, schemaPool),
      lifecycles: scope.add(new Lifecycles(backend)),
    };
    const app = createServer(context);
    const http2 = new Http2(app, settings, shared.connections, s2OverHttp2);
    // Streams never end by themselves, so the drain must not wait for them.
    scope.add({
      async stop() {
        http2.drain();
        context.streams.stop();
        await drain(app);
      },
    });
    await describeRoutes(app);
    await app.register((api, _options, done) => {
      guardRoutes(api, context);
      for (const add of routes) add(api.withTypeProvider(), context);
      done();
    });
    await app.ready();
    const url = await listen(app.server, settings.host, settings.port, '--port');
    logger.info({ url }, 'gateway started');
    return { url, isReady: () => app.server.listening && !whyUnready(backend.nats) };
  });
}

async function openBackend(scope: Scope, settings: Settings, logger: Logger): Promise<Backend> {
  const catalog = scope.add(await openCatalog(settings, logger));
  const nats = scope.add(await connectNats(settings, logger));
  const blobs = await Blobs.open(nats);
  const stores = scope.add(await openViewStores(nats, blobs, logger));
  const revocations = scope.add(await Revocations.open(nats, logger));
  const notices = scope.add(new Notices(nats, logger));
  const channel = scope.add(new Channel(nats, logger));
  const logs = scope.add(new Logs({ nats, channel, blobs, settings, logger }));
  const views = new ViewClient(channel, stores);
  const directory = new Directory(catalog, notices, settings['database.pool_size']);
  const usage = new Usage(catalog, logs, views);
  return { settings, logger, nats, notices, catalog, logs, views, stores, directory, revocations, usage };
}
