import { expect, onTestFinished, test } from 'vitest';
import { createLogger } from '../../services/common/logger.ts';
import { loadSettings } from '../../services/common/settings.ts';
import { Turns } from '../../services/common/turns.ts';
import { Blobs } from '../../services/nats/blobs.ts';
import { connectNats } from '../../services/nats/nats.ts';
import { Allowance } from '../../services/views/allowance.ts';
import { openViewStores } from '../../services/views/stores.ts';
import { Snapshotter } from '../../services/worker/snapshotting.ts';
import { Tenure } from '../../services/worker/tenure.ts';
import { ownInstallation } from '../support/installation.ts';
import { range } from '../support/logs.ts';

test('a snapshot for a handover and one that is due, taken at once, leave no pointer to a removed one', async () => {
  const { env } = await ownInstallation({ gateways: 0, workers: 0 });
  const [settings, logger] = [loadSettings({ env }), createLogger('silent')];
  const nats = await connectNats(settings, logger);
  const stores = await openViewStores(nats, await Blobs.open(nats), logger);
  onTestFinished(() => stores.stop().then(() => nats.stop()));
  const spec = { log: { id: 'log', tenantId: 'tenant' }, component: 'component' };
  const record = { epoch: 1, rebuilds: 0, snapshots: [], skips: [], spec };
  await stores.records.put('view', record);
  const uploads = new Turns('uploads', { running: 4, waiting: Infinity });
  const context = { stores, uploads, settings, logger, allowance: new Allowance(nats) };
  const tenure = new Tenure(stores.records, 'view', record);
  const snapshotter = new Snapshotter(context, tenure);

  for (const index of range(10)) {
    const snapshot = { sequence: index + 1, timestamp: 0, state: Buffer.from(`state ${index}`) };
    const instance = { sequence: snapshot.sequence, snapshot: async () => snapshot };
    const source = { instance, workMs: 0, queried: () => false, rebuilds: 0 };
    await Promise.all([snapshotter.ensure(source), snapshotter.take(source)]);
    await snapshotter.ensure(source);

    const kept = tenure.record.snapshots.map((pointer) => stores.snapshots.get(pointer, spec.component));
    expect((await Promise.all(kept))[0]).toMatchObject(snapshot);
  }
});
