import { expect, test } from 'vitest';
import { guest } from '../../support/guests.ts';
import { ok, outcome } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { chainOf, newLog, viewAt } from '../../support/logs.ts';
import { storageOf } from '../../support/storage.ts';
import { listenTo } from '../../support/streams.ts';

const installation = sharedInstallation();
const freshLog = async () => newLog(await installation.newTenant());

test('PUT creates a view and replaces it, rollback goes back, and a watcher sees each answer', async () => {
  const log = await freshLog();
  const view = viewAt(log.client, `${log.path}/views/v`);
  const { view_id } = await ok(view.replace('chain'));
  expect(await outcome(view.control('rollback'))).toMatchObject({ status: 400 });
  await ok(log.batch('a\nb'));
  const watch = await listenTo(log.client, `${view.path}/watch?after=2&timeout_ms=60000`);
  const watched = () => JSON.parse(watch.events.at(-1).body);

  expect(await ok(view.replace('moody'))).toEqual({ success: true, view_id, version: 2 });
  await expect.poll(view.stats).toMatchObject({ version: 2, pending_version: null, previous_version: 1 });
  await expect.poll(watched).toEqual({ count: 2 });
  await ok(log.append('c'));
  expect(await view.answer(3)).toEqual({ count: 3 });

  expect(await ok(view.control('rollback'))).toEqual({ success: true, version: 1 });
  await expect.poll(view.stats).toMatchObject({ version: 1, pending: null, previous_version: 2 });
  expect(await view.answer(3)).toEqual(chainOf(['a', 'b', 'c']));
  await expect.poll(watched).toEqual(chainOf(['a', 'b', 'c']));

  expect(await ok(view.replace('chain'))).toMatchObject({ version: 3 });
  await expect.poll(view.stats).toMatchObject({ version: 3, previous_version: 1 });
  const storage = storageOf(installation);
  await expect.poll(() => storage.records(log.id)).toHaveLength(2);
  await ok(log.client.delete(view.path));
  expect([await storage.records(log.id), await storage.objects(`component.${log.client.id}.`)]).toEqual([
    [],
    [],
  ]);
});

test('a version that fails never takes over, and one that is refused changes nothing', async () => {
  const log = await freshLog();
  const view = await log.deploy('chain');
  await ok(log.batch('say hello\ntrap'));
  expect(await outcome(view.replace('init-trap'))).toMatchObject({ code: 'invalid_component' });

  expect(await ok(view.replace('moody'))).toMatchObject({ version: 2 });
  const pending = {
    leader_status: 'failed',
    failed_sequence: 2,
    error: expect.stringContaining('told to trap'),
  };
  await expect.poll(view.stats).toMatchObject({ version: 1, pending_version: 2, pending });
  expect((await ok(log.client.get(`${view.path}/output?version=2`))).lines[0]).toMatchObject({
    text: 'hello',
  });
  expect(await view.answer(2)).toEqual(chainOf(['say hello', 'trap']));

  expect(await ok(view.control('rollback'))).toMatchObject({ version: 1 });
  expect(await view.stats()).toMatchObject({ version: 1, pending_version: null });
  expect((await ok(log.client.get('/usage'))).usage.component_bytes).toBe((await guest('chain')).length);
});

test('a failed view is mended by a new version, and cannot be rolled back to', async () => {
  const log = await freshLog();
  const view = await log.deploy('moody');
  await ok(log.batch('a\ntrap'));
  await expect.poll(view.stats).toMatchObject({ leader_status: 'failed' });

  await ok(view.replace('chain'));
  await expect.poll(view.stats).toMatchObject({ version: 2, leader_status: 'ready', error: null });
  expect(await outcome(view.control('rollback'))).toMatchObject({ code: 'view_failed', failed_sequence: 2 });
});

test('state=restore starts from the old state, which outlasts a rebuild', async () => {
  const log = await freshLog();
  const view = await log.deploy('chain');
  await ok(log.batch('a\nb'));
  await view.answer(2);
  const refusal = { code: 'invalid_component', error: expect.stringContaining('cannot restore') };
  expect(await outcome(view.replace('moody', 'state=restore'))).toMatchObject(refusal);

  // A replay with this filter would pass over the first two.
  await ok(view.replace('chain', 'state=restore&types=new'));
  await expect.poll(view.stats).toMatchObject({ version: 2 });
  await ok(log.append('c', { 'event-type': 'new' }));
  await ok(view.control('rebuild'));

  expect(await view.answer(3)).toEqual(chainOf(['a', 'b', 'c']));
  expect(await ok(view.query('at=2&timeout_ms=60000'))).toEqual(chainOf(['a', 'b']));
  expect(await outcome(view.query('at=1'))).toMatchObject({ status: 410, first_sequence: 2 });
  expect(await ok(view.control('audit'))).toMatchObject({ deterministic: true, sequence: 3 });
});
