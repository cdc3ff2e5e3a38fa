import { expect, test } from 'vitest';
import { sleep } from '../../../services/common/waiting.ts';
import { ok } from '../../support/http.ts';
import { ownInstallation } from '../../support/installation.ts';
import { chainOf, newLog, range } from '../../support/logs.ts';
import { startProxy } from '../../support/proxy.ts';
import { metricOf, sandboxPids, storageOf } from '../../support/storage.ts';

const env = { VIEWFOLD_WORKER_SNAPSHOT_INTERVAL_SECS: 1, VIEWFOLD_MONITOR_PORT: 0 };

test('views spread, and move when a worker joins, drains or dies, without a failed query', async () => {
  const installation = await ownInstallation();
  const log = await newLog(await installation.newTenant());
  const views = [];
  for (const index of range(32)) views.push(await log.deploy('tiny', { name: `v${index}` }));
  const leaders = async () => {
    const list = await ok(log.client.get(`${log.path}/views`));
    return [...new Set(list.views.map((view) => view.leader_node_id))].sort();
  };
  let over = false;
  const reading = (async () => {
    while (!over) {
      const { sequence } = await ok(log.append('x'));
      const answers = await Promise.all(
        views.map((view) => view.query(`after=${sequence}&timeout_ms=60000`)),
      );
      expect(answers.map(({ status, bytes }) => [status, bytes.readUInt32LE()])).toEqual(
        views.map(() => [200, sequence]),
      );
    }
  })();
  const moving = (async () => {
    const [second] = await Promise.all([
      installation.addWorker('worker-2'),
      installation.addWorker('worker-3'),
    ]);
    await expect.poll(leaders).toEqual(['worker-1', 'worker-2', 'worker-3']);
    expect((await installation.workers[0].stop()).code).toBe(0);
    const owners = (await storageOf(installation).records()).map(({ owner }) => owner?.nodeId);
    expect(owners).not.toContain('worker-1');
    await second.kill();
    await expect.poll(leaders).toEqual(['worker-3']);
  })();
  await Promise.all([moving.finally(() => (over = true)), reading]);
});

test('a paused leader that wakes after a takeover cannot write its snapshot', async () => {
  const installation = await ownInstallation({ workers: 0, env });
  const storage = storageOf(installation);
  const proxy = await startProxy(installation.servers.natsUrl);
  const old = await installation.addWorker('old', { VIEWFOLD_NATS_URL: proxy.url });
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy('chain');
  // The snapshot is uploaded, and the record that points to it is on its way.
  const pointing = proxy.holdFrom('"snapshots":[{');
  await ok(log.append('a'));
  await pointing;
  old.pause();
  const [stale] = await storage.objects('snapshot.');
  await ok(log.append('b'));
  await installation.addWorker('new', { VIEWFOLD_WORKER_SNAPSHOT_INTERVAL_SECS: 3_600 });
  expect(await view.answer(2)).toEqual(chainOf(['a', 'b']));

  proxy.release();
  old.resume();

  await expect.poll(() => storage.objects('snapshot.')).not.toContain(stale);
  const [record] = await storage.records();
  expect(record.epoch).toBeGreaterThan(1);
  expect(record.snapshots.filter(({ sequence }) => sequence === 1)).toEqual([]);
  expect(await view.answer(2)).toEqual(chainOf(['a', 'b']));
});

test('when leadership is lost and regained during a load, exactly one instance runs', async () => {
  const installation = await ownInstallation({ env });
  const [storage, [worker]] = [storageOf(installation), installation.workers];
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy('tiny');
  await ok(log.append('a'));
  await expect.poll(view.stats).toMatchObject({ snapshot_sequence: 1 });
  await expect.poll(() => sandboxPids(worker)).toHaveLength(1);
  const [sandbox] = sandboxPids(worker);
  const memory = () => metricOf(worker, 'view_memory_bytes');
  const oneInstance = await memory();
  const depose = async (elections: number) => {
    const [{ subject, id: _id, ...record }] = await storage.records();
    await storage.publish(subject, JSON.stringify({ ...record, owner: undefined, epoch: record.epoch + 1 }));
    await expect.poll(() => metricOf(worker, 'elections_total')).toBe(elections);
  };

  // With its sandbox stopped, each leader gets as far as the middle of its load.
  process.kill(sandbox, 'SIGSTOP');
  const waiting = view.query('after=2&timeout_ms=60000');
  await depose(2);
  await expect.poll(memory).toBeGreaterThan(0);
  await depose(3);
  await expect.poll(memory).toBeGreaterThan(oneInstance);
  process.kill(sandbox, 'SIGCONT');
  await ok(log.append('b'));

  expect((await waiting).bytes.readUInt32LE()).toBe(2);
  await expect.poll(memory).toBe(oneInstance);
});

test('a damaged snapshot falls back to an older one, and then to a replay', async () => {
  const installation = await ownInstallation({ env });
  const storage = storageOf(installation);
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy('chain');
  for (const sequence of [1, 2]) {
    await ok(log.append(`${sequence}`));
    await expect.poll(view.stats).toMatchObject({ snapshot_sequence: sequence });
  }
  const [{ snapshots }] = await storage.records();

  for (const [index, { blob }] of snapshots.entries()) {
    await installation.workers.at(-1)!.kill();
    await storage.publish(`vf.blob.${blob}.0`, 'rot');
    const worker = await installation.addWorker('next', { VIEWFOLD_WORKER_SNAPSHOT_INTERVAL_SECS: 3_600 });

    expect(await view.answer(2)).toEqual(chainOf(['1', '2']));
    expect(await metricOf(worker, 'unusable_snapshots_total')).toBe(index + 1);
  }
  expect(snapshots).toHaveLength(2);
});

test('a view that a draining worker hands over is not handed back to it', async () => {
  const installation = await ownInstallation({ workers: 2 });
  const log = await newLog(await installation.newTenant());
  for (const index of range(24)) await log.deploy('tiny', { name: `v${index}` });
  const storage = storageOf(installation);
  const epochs = async () => new Map((await storage.records()).map(({ id, epoch }) => [id, epoch]));

  for (const _ of range(3)) {
    const owners = async () => new Set((await storage.records()).map(({ owner }) => owner.nodeId)).size;
    await expect.poll(owners).toBe(2);
    // Until both have been steady for a lease, neither hands anything over.
    await sleep(2_000);
    const before = await epochs();
    const leaving = installation.workers.at(-1)!;
    await leaving.stop();

    expect(Math.max(...[...(await epochs())].map(([id, epoch]) => epoch - before.get(id)))).toBe(1);
    await installation.addWorker(leaving.nodeId);
  }
});
