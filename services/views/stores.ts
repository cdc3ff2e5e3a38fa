import type { Blobs } from '../nats/blobs.ts';
import { Bucket } from '../nats/bucket.ts';
import type { Logger } from '../common/logger.ts';
import type { Nats } from '../nats/nats.ts';
import { Scope } from '../common/service.ts';
import { Components } from './components.ts';
import type { ViewRecord } from './record.ts';
import { RecordIndex } from './record-index.ts';
import { Roster, type Heartbeat } from './roster.ts';
import { Snapshots } from './snapshots.ts';

export type ViewStores = Awaited<ReturnType<typeof openViewStores>>;

/** What gateways and workers share about views. */
export function openViewStores(nats: Nats, blobs: Blobs, logger: Logger) {
  return Scope.open(async (scope) => {
    // Records first: whoever is named as an owner has had a heartbeat before.
    const records = scope.add(await Bucket.open<ViewRecord>(nats, 'VF_VIEWS', logger));
    return {
      records,
      index: new RecordIndex(records),
      roster: new Roster(scope.add(await Bucket.open<Heartbeat>(nats, 'VF_WORKERS', logger))),
      components: new Components(blobs),
      snapshots: new Snapshots(blobs),
    };
  });
}
