/** Every metric. `docs/operations.md` says what to do about each. Labels hold ids, never tenants' text. */
import { Counter, exponentialBuckets, Gauge, Histogram } from 'prom-client';

const counter = <Label extends string>(name: string, help: string, ...labelNames: Label[]) =>
  new Counter({ name: `viewfold_${name}_total`, help, labelNames });

const gauge = <Label extends string>(name: string, help: string, ...labelNames: Label[]) =>
  new Gauge({ name: `viewfold_${name}`, help, labelNames });

const histogram = (name: string, help: string, buckets: number[]) =>
  new Histogram({ name: `viewfold_${name}`, help, buckets });

const seconds = exponentialBuckets(0.0005, 2, 16);

export const metrics = {
  errors: counter('errors', 'Error responses.', 'code'),
  appendSeconds: histogram('append_seconds', "From an append's whole body to its acknowledgement.", seconds),
  querySeconds: histogram('query_seconds', "From a query's whole input to its answer.", seconds),
  frameBytes: histogram('frame_bytes', 'The size of the frames written.', exponentialBuckets(64, 4, 10)),
  frameEvents: histogram('frame_events', 'The events in each frame written.', exponentialBuckets(1, 4, 10)),
  takeovers: counter('writer_takeovers', 'Logs taken over from a silent gateway.'),
  natsConnected: gauge('nats_connected', '1 while there is a connection to NATS.'),
  catalogFailures: counter('catalog_failures', 'Requests that Postgres did not answer.'),

  views: gauge('views', 'The views that this worker leads.', 'state'),
  viewLag: gauge('view_lag_events', 'How far each loaded view is behind its log.', 'tenant', 'view'),
  viewMemory: gauge('view_memory_bytes', 'What counts against the memory budget.'),
  elections: counter('elections', 'Times that this worker became the leader of a view.'),
  sandboxRestarts: counter('sandbox_restarts', 'Sandbox processes that died.'),
  guestFailures: counter('guest_failures', 'Calls that failed in a guest.', 'call', 'kind'),
  snapshotSeconds: histogram('snapshot_seconds', 'How long guests stood still for a snapshot.', seconds),
  unusableSnapshots: counter('unusable_snapshots', 'Snapshots that were damaged or would not restore.'),
};

/** Runs before each scrape, to set the gauges. */
export const collectors = new Set<() => void>();
