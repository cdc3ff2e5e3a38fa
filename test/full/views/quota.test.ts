import { expect, test } from 'vitest';
import { guest } from '../../support/guests.ts';
import { ok, outcome } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { newLog, range } from '../../support/logs.ts';
import { storageOf } from '../../support/storage.ts';

const installation = sharedInstallation({
  env: { VIEWFOLD_RETENTION_INTERVAL_SECS: 1, VIEWFOLD_WORKER_IDLE_SECS: 1 },
});
const pages = { 'event-type': 'page.count' };
const refusal = expect.stringContaining('max_storage_bytes');

/** A view whose tenant has `roomBytes` beside its component. */
async function viewWith(roomBytes: number, query = '') {
  const { length } = await guest('hoarder');
  const tenant = await installation.newTenant({ max_storage_bytes: length + roomBytes });
  const log = await newLog(tenant);
  return {
    tenant,
    log,
    view: await log.deploy('hoarder', { query }),
    usedBytes: async () => (await ok(tenant.get('/usage'))).usage.storage_bytes - length,
    setRoom: (bytes: number) =>
      ok(
        installation.admin.patch(`/admin/tenants/${tenant.id}`, {
          quotas: { max_storage_bytes: length + bytes },
        }),
      ),
  };
}

test('a view whose snapshot would pass the quota says so, sleeps, skips, stays right, and is saved once it fits', async () => {
  const { tenant, log, view, usedBytes, setRoom } = await viewWith(500_000, '?on_error=skip');
  await ok(log.batch(range(20).join('\n'), pages));
  const unsaved = { error: refusal, memory_bytes: 0, snapshot_sequence: 0 };
  await expect.poll(view.stats).toMatchObject({ ...unsaved, processed_sequence: 20 });

  await ok(log.batch('trap\nmore', pages));
  expect(await view.answer(22, 'pages')).toBe(21);
  await expect.poll(view.stats).toMatchObject({ ...unsaved, skipped_sequences: [21] });
  expect(await outcome(view.replace('hoarder', 'state=restore'))).toMatchObject({ code: 'quota_exceeded' });
  await ok(tenant.post(`${log.path}/trim`, { before: 21 }));
  await expect
    .poll(() => ok(tenant.get(log.path)))
    .toMatchObject({ retention_held_by: [{ reason: refusal }] });
  expect(await usedBytes()).toBeLessThan(500_000);
  expect(await storageOf(installation).objects('snapshot.')).toEqual([]);
  expect(await storageOf(installation).objects(`component.${tenant.id}.`)).toHaveLength(1);

  await setRoom(20_000_000);
  await ok(log.append('last', pages));
  await expect.poll(view.stats).toMatchObject({ error: null, snapshot_sequence: 23 });
});

test('a quota that is lowered later costs a view its older snapshots, and then the new ones', async () => {
  const { log, view, usedBytes, setRoom } = await viewWith(20_000_000);
  for (const sequence of [5, 10]) {
    await ok(log.batch(range(5).join('\n'), pages));
    await expect.poll(view.stats).toMatchObject({ snapshot_sequence: sequence });
  }
  await setRoom(1_600_000);
  await ok(log.batch(range(5).join('\n'), pages));
  await expect.poll(view.stats).toMatchObject({ snapshot_sequence: 15, error: null });
  expect(await usedBytes()).toBeLessThan(1_600_000);

  await expect.poll(() => outcome(log.batch(range(20).join('\n'), pages))).toMatchObject({ status: 200 });
  await expect.poll(view.stats).toMatchObject({ snapshot_sequence: 15, error: refusal });
  expect(await view.answer(35, 'pages')).toBe(35);
});

test('events that a paused view keeps are no room for the anchors of another', async () => {
  const { tenant, log, view, setRoom } = await viewWith(20_000_000);
  await ok((await log.deploy('hoarder', { name: 'paused' })).control('pause'));
  await ok(log.batch(range(3).join('\n'), pages));
  for (const _ of range(10)) await ok(log.append('.'.repeat(300_000), { 'event-type': 'count' }));
  expect(await view.answer(13)).toBe(13);
  await setRoom(1_000_000);
  await expect.poll(() => outcome(log.append('x'))).toMatchObject({ code: 'quota_exceeded' });

  await ok(tenant.post(`${log.path}/trim`, { before: 14 }));
  await expect
    .poll(async () => (await ok(tenant.get(log.path))).retention_held_by)
    .toContainEqual(expect.objectContaining({ view: 'hoarder', reason: refusal }));
});

test('retention makes room for a tenant that is far over its quota', async () => {
  const { tenant, log, view, usedBytes, setRoom } = await viewWith(20_000_000);
  await ok(log.append('first', pages));
  for (const _ of range(10)) await ok(log.append('.'.repeat(300_000), { 'event-type': 'count' }));
  await setRoom(1_000_000);
  await expect.poll(() => outcome(log.append('x'))).toMatchObject({ code: 'quota_exceeded' });

  await ok(tenant.post(`${log.path}/trim`, { before: 5 }));
  await expect.poll(usedBytes).toBeLessThan(2_700_000);
  await ok(tenant.post(`${log.path}/trim`, { before: 12 }));
  await expect.poll(() => outcome(log.append('x'))).toMatchObject({ status: 200 });
  expect(await view.answer('latest')).toBe(11);
});
