import assert from 'node:assert';
import { backend } from './limits/backend.ts';
import { backup } from './limits/backup.ts';
import { catalog } from './limits/catalog.ts';
import { embedded } from './limits/embedded.ts';
import { gateway } from './limits/gateway.ts';
import { leader } from './limits/leader.ts';
import { log } from './limits/log.ts';
import { nats } from './limits/nats.ts';
import { schemas } from './limits/schemas.ts';
import { KiB, MiB } from './limits/units.ts';
import { views } from './limits/views.ts';
import { worker } from './limits/worker.ts';

export { KiB, MiB };

/**
 * Limits and timings that are the same in every installation. The adjustable ones are in `settings.ts`.
 * Those of a single part are under its name, and those that clients meet or parts share follow.
 */
export const limits = {
  nats,
  log,
  catalog,
  backend,
  gateway,
  schemas,
  views,
  leader,
  worker,
  backup,
  embedded,

  eventBytesMax: MiB,
  batchBytesMax: 10 * MiB,
  batchEventsMax: 100_000,
  componentBytesMax: 100 * MiB,
  jsonBodyBytesMax: 64 * KiB,
  httpHeaderBytesMax: 96 * KiB,
  logNameBytesMax: 512,
  fencingTokenBytesMax: 256,
  /** Every frame of a log carries its producers, at about 22 bytes each. */
  producersPerLogMax: 256,
  /** For Producer-Id, Stream-Seq and a stream's Content-Type. */
  streamHeaderBytesMax: 256,
  ttlSecsMax: 2 ** 31 - 1,
  /** A fork holds the names of this many of the streams that it descends from. */
  forkAncestorsMax: 32,
  importsPerLogMax: 10_000,
  importProgressBytesMax: KiB,
  listItemsMax: 1_000,
  consumersPerLogMax: 1_000,
  typeFiltersMax: 64,
  typeFilterBytesMax: 4 * KiB,
  readEventsMax: 10_000,
  readBytesMax: 16 * MiB,
  dedupWindowSecsMax: 30 * 86_400,

  /** The last time that a `Date` holds. */
  timestampMax: 8_640_000_000_000_000,
  basinsPerTenantMax: 1_000,
  s2BatchRecordsMax: 1_000,
  s2BatchHeadersMax: 50_000,
  /** Fields of protobuf, or brackets and commas of JSON. */
  s2BatchValuesMax: 160_000,
  s2BatchBytesMax: MiB,
  /** JSON spends up to six bytes on one. */
  s2BodyBytesMax: 7 * MiB,
  s2MessageBytesMax: 2 * MiB,
  s2TokenBytesMax: 36,
  /** At once, on one connection. S2's SDK opens up to 100. */
  http2RequestsMax: 128,

  schemaBytesMax: 64 * KiB,
  schemaDepthMax: 64,
  schemaVersionsPerTypeMax: 100,
  schemaTypesPerLogMax: 256,
  schemaBytesPerLogMax: 4 * MiB,
  schemaBytesPerTenantMax: 64 * MiB,
  /** A smaller schema counts as this much, which bounds their number. */
  schemaBytesCountedMin: KiB,
  /** For checking one event, or comparing two schemas. */
  schemaCheckMs: 2_000,
  /** For all that one request needs of these, with the wait for its turn. */
  schemaWaitMs: 30_000,
  schemaWaitingAppendsMax: 10_000,
  schemaProcessHeapBytes: 192 * MiB,

  /** What NATS must accept as one message. */
  natsPayloadBytes: 16_000_000,
  frameBytesMax: 14 * MiB,
  /** A frame takes no further appends past this size, so that one sync stays short. */
  frameBytesTarget: 4 * MiB,
  blobChunkBytes: 2 * MiB,

  /** How long a request waits out a NATS restart or a change of stream leader. */
  storageWaitMs: 15_000,
  natsRequestMs: 2_000,
  /** A server that reaches no JetStream leader for about as long as an election can take is left for another. */
  natsLeaderlessMsMax: 8_000,
  clockSkewMsMax: 5_000,
  /** A gateway that has said nothing for this long loses the logs that others forward to it. */
  writerSilenceMs: 600,
  writerIdleMs: 120_000,

  heartbeatMs: 400,
  leaseMs: 1_500,
  pollMs: 200,
  /** How far a gateway's copy of the revocations may lag before it asks the catalog each time. */
  revocationLagMsMax: 1_500,
  catalogRefreshMs: 10_000,
  /** How long work that is cut into slices holds the event loop. */
  paceSliceMs: 4,
  /** For the throttle, which holds all such work to `limits.bulk_bytes_per_sec`. */
  bulk: {
    /** Anything up to this size is not counted. */
    smallBytes: 16 * KiB,
    /** How far a tenant may be ahead of the rate, so that one who does little never waits. */
    burstMs: 50,
    /** A tenant counts as active for this long after a request. */
    sharedMs: 1_000,
    /** What an event that is appended or read and the load of a view count as, beside their bytes. */
    eventBytes: 100,
    loadBytes: 3 * MiB,
  },
  /** For the child processes that do a tenant's slow work. */
  lowPriority: { nice: 10, retryMs: 100 },
  /** How long a stopping process waits for its last spans to leave. */
  traceFlushMs: 2_000,

  queryWaitMsDefault: 10_000,
  queryWaitMsMax: 60_000,
  auditMsDefault: 60_000,
  auditMsMax: 600_000,
  auditQueriesMax: 32,
  watchedQueriesMax: 1_000,
  skipsPerViewMax: 10_000,
  viewOutputBytesMax: 64 * KiB,
} as const;

// A batch is one frame: each event adds a length of up to 3 bytes, or a run of its own.
assert(limits.batchBytesMax + 16 * limits.batchEventsMax < limits.frameBytesMax);
// A frame, also one that is forwarded, is one NATS message.
assert(limits.frameBytesMax + MiB < limits.natsPayloadBytes);
// The bound on values refuses no batch that is within the other limits.
assert(limits.s2BatchValuesMax >= 3 * limits.s2BatchHeadersMax + 10 * limits.s2BatchRecordsMax);
// Two late heartbeats must not cost a healthy worker its views.
assert(limits.leaseMs > 3 * limits.heartbeatMs + limits.pollMs);
// A revoked key stops working within 2 s.
assert(
  limits.revocationLagMsMax < 2_000 && limits.revocationLagMsMax > 3 * limits.heartbeatMs + limits.pollMs,
);
// A request outlasts the move away from a server that is cut off.
assert(limits.natsLeaderlessMsMax + 3 * limits.natsRequestMs < limits.storageWaitMs);
// A part of a reply, with what shares its packet, is one NATS message.
assert(2 * limits.nats.channelPartBytes < limits.natsPayloadBytes);
// The reads that are under way on a connection cannot get it cut, however large they turn out.
const readBytesMax = nats.readBytesTarget + limits.frameBytesMax;
assert(nats.turns.lightReads.total * readBytesMax < nats.pendingBytesMax);
assert(
  nats.turns.heavyReads.total * readBytesMax + nats.turns.chunks.running * limits.blobChunkBytes <
    nats.pendingBytesMax,
);
// Every copy of the owner records has dropped a deleted view before its record goes.
assert(limits.views.deletedRecordMs > 2 * limits.nats.bucketRereadMs);
// A fork or a deploy reports well before the janitor would take it for dead.
assert(3 * limits.backend.creationReportMs < 1000 * limits.backend.abandonAfterSecs);
// A revoked key's open streams end within 2 s too.
assert(limits.revocationLagMsMax + limits.gateway.streamCheckMs < 2_000);
// A stopping gateway outwaits the requests that wait for storage.
assert(limits.gateway.drainMs > limits.storageWaitMs);
// NATS gets more room before appends stop, and the restart leaves its account with no need of another.
assert(embedded.accountLowBytes > nats.reserveBytesMax);
assert(embedded.diskLowBytes >= embedded.diskReserveBytesMax + embedded.accountLowBytes);
