import type { Tracer } from '../common/tracer.ts';
import type { Authenticator } from './auth/authenticator.ts';
import type { Tokens } from './auth/tokens.ts';
import type { Backend } from '../backend/backend.ts';
import type { Keyring } from '../backend/keyring.ts';
import type { Connections } from './http/connections.ts';
import type { LargeBodies } from './http/large-bodies.ts';
import type { Passes } from './http/passes.ts';
import type { Streams } from './http/streams.ts';
import type { Transfers } from './http/transfers.ts';
import type { Lifecycles } from '../backend/lifecycle/lifecycles.ts';
import type { RateLimiter } from './rate-limiter.ts';
import type { Reading } from './reading/reading.ts';
import type { Enforcer } from '../backend/schemas/enforcer.ts';
import type { Registry } from '../backend/schemas/registry.ts';

/** What the routes work with. */
export interface GatewayContext extends Backend {
  tracer: Tracer;
  tokens: Tokens;
  authenticator: Authenticator;
  keyring: Keyring;
  connections: Connections;
  passes: Passes;
  rateLimiter: RateLimiter;
  transfers: Transfers;
  largeBodies: LargeBodies;
  streams: Streams;
  reading: Reading;
  registry: Registry;
  enforcer: Enforcer;
  lifecycles: Lifecycles;
}
