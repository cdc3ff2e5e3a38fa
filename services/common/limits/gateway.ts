import { KiB } from './units.ts';

/** The bounds and timings of the HTTP side of a gateway. */
export const gateway = {
  /** A tenant may hold this many times as much of a pool as is left free. */
  heldPerFree: 1.5,
  /** File descriptors that clients cannot have, beside those for Postgres. */
  ownOpenFiles: 256,

  /** The requests and writes to streams that a tenant begins in one pass of a shared event loop. */
  begunPerPass: 4,
  /** The event loop counts as shared for this long after two tenants have used it. */
  passSharedMs: 5_000,
  passWaitingMax: 20_000,

  /** The part of `database.pool_size` that one tenant's requests to the catalog may use. */
  catalogShare: 0.3,
  catalogWaitingMax: 1_024,
  /** Cached rows that are read again in the background. Those past it are left for the next time. */
  refreshTurns: { running: 1, waiting: 1_024, total: 2 },
  /** Only an outage of the catalog lets so many sign-ins gather. */
  gatheredLookupsMax: 100_000,
  credentialsCachedMax: 50_000,

  /** Once a tenant has `perTenant` under way, each line of each key still takes `surePerLine`. */
  keyRequests: { perTenant: 256, surePerLine: 8 },
  /** A key remembers all its makers that are in use, and this many of the nearest that are revoked. */
  revokedMakersMax: 1_000,

  delimiterBytesMax: 64,

  jsonSliceBytes: 64 * KiB,
  /** Parsing an item cannot be interrupted, and millions of tiny objects would take seconds. */
  jsonItemValuesMax: 20_000,

  signingKeyRotateMs: 24 * 3600 * 1000,
  /** How long a signing key stays published without being renewed, beside the life of its last token. */
  signingKeySpareSecs: 24 * 3600,
  tokenSkewSecs: 60,

  /** How long an append of a producer's new epoch waits without a sign of the first. The protocol's tests allow 5 s. */
  epochStartWaitMs: 3_000,
  epochStartSignMs: 250,
  /** A long-poll from `offset=now` waits no longer, so that its client soon has an offset to go on from. */
  pollFromNowMs: 2_000,

  cloudEventMembersMax: 1_000,

  smallBodyBytes: 16 * KiB,
  largeBodyTurns: { running: 1, waiting: 1_024 },

  /** How long a client has to stop sending once it has its whole answer. */
  http2LingerMs: 1_000,

  /** How long a stopping gateway waits for the requests that are under way. */
  drainMs: 25_000,

  /** With the lag of the revocations, this ends a revoked key's streams within 2 s. */
  streamCheckMs: 250,
  streamPingMs: 15_000,
  lastWordsMs: 1_000,

  /** Smaller bodies are bounded well enough by the number of connections. */
  uncountedBytes: 16 * KiB,

  rateShareMs: 100,
  rateIdleMs: 10_000,

  eventsByDefault: 1_000,

  /** Roughly what the objects of a record or a header take. */
  s2ObjectBytes: 128,

  s2UnpackedBytesMax: KiB,

  /** The validator takes a second to explain a fault among 100,000 values, and nothing else runs meanwhile. */
  s2ExplainedBytesMax: 4 * KiB,

  /** The SDK gives up on a session that is silent for 20 s. */
  s2HeartbeatMs: 10_000,

  /** However fast its log grows, a query is evaluated no more often than this. */
  watchRestMs: 25,
  watchPollMs: 10_000,
  /** How long a query that has run out of time may look for the log's end, to name it in its error. */
  logEndMs: 2_000,
  watchRetryMs: 250,

  /** Node's default of 511 drops connections when many clients arrive at once. */
  listenBacklog: 4_096,
} as const;
