import type { Catalog } from '../catalog/catalog.ts';
import type { Logger } from '../common/logger.ts';
import type { Nats } from '../common/nats.ts';
import type { Settings } from '../common/settings.ts';
import type { Tracer } from '../common/tracing.ts';
import type { Logs } from '../log/logs.ts';
import type { ViewClient } from '../views/client.ts';
import type { ViewStores } from '../views/stores.ts';
import type { Authenticator } from './auth/authenticator.ts';
import type { Revocations } from './auth/revocations.ts';
import type { Tokens } from './auth/tokens.ts';
import type { Directory } from './directory.ts';
import type { Streams } from './http/streams.ts';
import type { Transfers } from './http/transfers.ts';
import type { Lifecycles } from './lifecycle/lifecycles.ts';
import type { Notices } from './notices.ts';
import type { RateLimiter } from './rate-limiter.ts';
import type { Reading } from './reading/reading.ts';
import type { Enforcer } from './schemas/enforcer.ts';
import type { Registry } from './schemas/registry.ts';
import type { Usage } from './usage.ts';

/** The gateway's handles on what is stored. */
export interface Backend {
  settings: Settings;
  logger: Logger;
  nats: Nats;
  notices: Notices;
  catalog: Catalog;
  logs: Logs;
  views: ViewClient;
  stores: ViewStores;
  directory: Directory;
  revocations: Revocations;
  usage: Usage;
}

/** What the routes work with. */
export interface GatewayContext extends Backend {
  tracer: Tracer;
  tokens: Tokens;
  authenticator: Authenticator;
  rateLimiter: RateLimiter;
  transfers: Transfers;
  streams: Streams;
  reading: Reading;
  registry: Registry;
  enforcer: Enforcer;
  lifecycles: Lifecycles;
}
