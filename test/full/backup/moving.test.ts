import { readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../../services/common/paths.ts';
import { fail, scratchFile, succeed } from '../../backup/fixtures.ts';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { startDev } from '../../support/dev.ts';
import { ok, outcome, type Client } from '../../support/http.ts';
import { ownInstallation } from '../../support/installation.ts';
import { logAt, newLog, viewAt } from '../../support/logs.ts';
import { countOf, fussyGuest, quickSnapshots } from './fixtures.ts';

test('an installation moves from a running dev folder to other servers, and on to a new folder', async () => {
  const dataDir = scratchFolder();
  const dev = await startDev(dataDir, [], { env: quickSnapshots });
  const log = await newLog(dev.client, 'orders');
  await newLog(dev.client, 'empty');
  const fussy = await fussyGuest();
  const views = {
    paused: await log.deploy(fussy, { name: 'paused' }),
    failed: await log.deploy(fussy, { name: 'failed' }),
    skipping: await log.deploy(fussy, { name: 'skipping', query: '?on_error=skip' }),
  };
  await ok(log.append('tea', { 'idempotency-key': 'first', 'event-type': 'ordered', 'ce-source': 'ann' }));
  await ok(log.batch('milk\nhoney', { 'idempotency-key': 'batch' }));
  await countOf(views.paused, 3);
  await ok(views.paused.control('pause'));
  await ok(log.batch('!\nbread'));
  // This leaves a probe as the last frame.
  expect(await countOf(views.skipping, 'latest')).toBe(4);
  await expect.poll(async () => (await views.failed.stats()).failed_sequence).toBe(4);
  await expect.poll(async () => (await views.skipping.stats()).snapshot_sequence).toBe(5);
  const other = await ok(dev.client.as(dev.ready.admin_key).post('/admin/tenants', { name: 'ünï "x"' }));
  const events = await log.events();
  expect(events[0]).toMatchObject({ type: 'ordered', headers: { 'ce-source': 'ann' } });

  async function expectTheSame(client: Client) {
    const moved = logAt(client, 'orders');
    const view = (name: keyof typeof views) => viewAt(client, views[name].path);
    expect(await moved.events()).toEqual(events);
    expect(await logAt(client, 'empty').lastSequence()).toBe(0);
    expect(await ok(moved.append('tea', { 'idempotency-key': 'first' }))).toMatchObject({ sequence: 1 });
    await ok(moved.batch('milk\nhoney', { 'idempotency-key': 'batch' }));
    expect(await moved.lastSequence()).toBe(5);
    expect(await view('skipping').stats()).toMatchObject({ snapshot_sequence: 5 });
    expect(await countOf(view('skipping'), 5)).toBe(4);
    expect(await countOf(view('paused'), 3)).toBe(3);
    expect(await outcome(view('paused').query('after=4'))).toMatchObject({ code: 'view_paused' });
    expect(await outcome(view('failed').query('after=4'))).toMatchObject({ failed_sequence: 4 });
    expect(await ok(client.as(other.api_key).get('/logs'))).toMatchObject({ logs: [] });
  }

  const file = scratchFile();
  const counts = { tenants: 2, logs: 2, events: 5, views: 3 };
  expect(await succeed(['backup', file, '--data-dir', dataDir])).toMatchObject({
    ...counts,
    warnings: [],
    bytes: statSync(file).size,
  });
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(readdirSync(dirname(file))).toHaveLength(1);
  expect(readFileSync(file).includes(dev.ready.api_key)).toBe(false);
  await dev.stop();

  const servers = await ownInstallation();
  const token = async () => {
    const { json } = await servers.admin.as(undefined).post('/auth/token', { api_key: dev.ready.api_key });
    return json.access_token;
  };
  expect(await succeed(['restore', file], servers.env)).toMatchObject(counts);
  await expectTheSame(servers.admin.as(await token()));
  expect(await fail(['restore', file], servers.env)).toMatch('The catalog has tenants');

  const newDir = join(scratchFolder(), 'new');
  await succeed(['backup', file, '--force'], servers.env);
  await succeed(['restore', file, '--data-dir', newDir]);
  expect(await succeed(['backup', scratchFile(), '--data-dir', newDir])).toMatchObject(counts);
  const restored = await startDev(newDir);
  await expectTheSame(restored.client);
  const original = logAt(restored.client.as(dev.ready.api_key), 'orders');
  expect(await ok(original.append('more'))).toMatchObject({ sequence: 6 });
  expect(await countOf(viewAt(restored.client, views.skipping.path), 6)).toBe(5);
  expect((await ok(restored.client.as(restored.ready.admin_key).get('/admin/tenants'))).tenants).toHaveLength(
    2,
  );
});

test('a backup of format 1, as the first release wrote it, opens', async () => {
  const dataDir = scratchFolder();
  await succeed(['restore', packagePath('test/full/backup/format-1.backup'), '--data-dir', dataDir]);
  const { client } = await startDev(dataDir);

  expect(await logAt(client, 'orders').bodies()).toEqual(['tea', 'milk', 'honey']);
  expect(await countOf(viewAt(client, '/logs/orders/views/tiny'), 3)).toBe(3);
});
