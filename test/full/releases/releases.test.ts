import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { pythonProgram } from '../../../scripts/setup/python.js';
import { cachedNats } from '../../../services/embedded/nats-binary.ts';
import { scratchFile, succeed } from '../../backup/fixtures.ts';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { launch } from '../../support/command.ts';
import { launchDev, startDev } from '../../support/dev.ts';
import { ownInstallation } from '../../support/installation.ts';
import { buildRelease, releases, type Built } from './released.ts';
import { eager, storeEverything } from './stored.ts';

describe.each(releases)('release $commit', ({ commit, nats }) => {
  let release: Built;
  beforeAll(async () => void (release = await buildRelease(commit)), 600_000);

  test('its data folder opens, its backup restores, and so does a new backup of its folder', async () => {
    const folder = scratchFolder();
    const itsNats = existsSync(cachedNats(nats)) ? { VIEWFOLD_NATS_BINARY: cachedNats(nats) } : {};
    const old = { command: release.command, env: { ...eager, ...itsNats } };
    const dev = await startDev(folder, [], old);
    const checks = await storeEverything(dev.client.as(dev.ready.admin_key), release);
    const [itsBackup, ourBackup] = [scratchFile(), scratchFile()];
    const backedUp = await launch(['backup', itsBackup, '--data-dir', folder], old).exited;
    expect(backedUp.code, backedUp.stderr).toBe(0);
    expect(await dev.stop()).toMatchObject({ code: 0 });
    // As it stops, 77be01b can remove a spare snapshot that it goes on to point to.
    const atRest = await launch(['backup', scratchFile(), '--data-dir', folder, '--json'], old).exited;
    const itsOwnDamage = JSON.parse(atRest.stdout).warnings;

    async function expectEverything(dataDir: string) {
      const today = await startDev(dataDir, [], { env: eager });
      await Promise.all(checks.map((check) => check(today.ready)));
      expect(today.logged().filter(({ level }) => level === 'error')).toEqual([]);
      await today.stop();
    }
    // Of a folder that has been migrated, so that the backup has what later migrations add.
    await (await startDev(folder)).stop();
    const { warnings } = await succeed(['backup', ourBackup, '--data-dir', folder]);
    expect(itsOwnDamage).toEqual(expect.arrayContaining(warnings));
    await expectEverything(folder);
    // It would find no streams.
    if (commit === '77be01b')
      expect((await launchDev(folder, [], old).exited).stderr).toContain('Upgrade Viewfold');
    for (const backup of [itsBackup, ourBackup]) {
      const restored = scratchFolder();
      await succeed(['restore', backup, '--data-dir', restored]);
      await expectEverything(restored);
    }
  });

  test('its TypeScript SDK works with this server', async () => {
    const sdk = await import(join(release.folder, 'dist/sdk/typescript/index.js'));
    const { url, key: adminKey } = (await ownInstallation()).admin;
    const admin = new sdk.ViewfoldAdmin({ url, adminKey });
    const { apiKey, tenantId } = await admin.tenants.create('old client');
    const viewfold = new sdk.Viewfold({ url, apiKey });
    const texts = async (events, count = Infinity) => {
      const all = [];
      for await (const { text } of events) if (all.push(text) === count) break;
      return all;
    };

    const log = await viewfold.log('orders').ensure();
    const view = log.view('count');
    await view.deploy(release.component('counter'));
    await log.schemas.add('paid', { type: 'object' });
    const following = texts(log.follow({ from: 1 }), 3);
    expect(await log.append('a', { idempotencyKey: 'k' })).toMatchObject({ sequence: 1 });
    expect(await log.append('a', { idempotencyKey: 'k' })).toMatchObject({ sequence: 1, duplicate: true });
    await log.appendBatch(['b', { body: {}, type: 'paid' }]);
    expect(await following).toEqual(['a', 'b', '{}']);
    expect((await view.query(undefined, { timeoutMs: 60_000 })).json).toEqual({ count: 3 });
    expect(await texts(view.watch(), 1)).toEqual(['{"count":3}']);
    await view.deploy(release.component('counter'), { state: 'restore' });
    await view.caughtUp({ version: 2 });
    expect(await view.stats()).toMatchObject({ version: 2 });

    const consumer = await log.consumer('mail').ensure({ types: ['paid'] });
    expect(await texts((await consumer.fetch()).events)).toEqual(['{}']);
    expect(await consumer.confirm(3)).toMatchObject({ lag: 0 });
    expect(await texts((await log.fork('copy', { until: 2 })).events())).toEqual(['a', 'b']);
    await log.trim(2);
    await expect(log.read({ from: 1 })).rejects.toMatchObject({ code: 'history_trimmed' });
    await expect(log.append('x', { expectedSequence: 1 })).rejects.toMatchObject({
      code: 'sequence_mismatch',
    });
    await expect(log.append('x', { type: 'paid' })).rejects.toMatchObject({ code: 'schema_violation' });

    const key = await viewfold.keys.create('reader', { role: 'reader', logPrefix: 'co' });
    const reader = new sdk.Viewfold({ url, apiKey: key.apiKey });
    expect(await reader.logs()).toMatchObject([{ name: 'copy' }]);
    await viewfold.keys.revoke(key.apiKeyId);
    await expect(reader.logs()).rejects.toBeInstanceOf(sdk.AccessError);
    await log.delete();
    await admin.tenants.delete(tenantId);
    expect(await admin.workers()).toHaveLength(1);
  });

  test("its Python SDK passes that release's own tests against this server", async () => {
    const installation = await ownInstallation();
    const shortTokens = await installation.addGateway({ VIEWFOLD_TOKEN_TTL_SECS: 2 });
    const cwd = join(release.folder, 'sdk/python');
    const env = {
      PYTHONPATH: join(cwd, 'src'),
      VIEWFOLD_URL: installation.admin.url,
      VIEWFOLD_ADMIN_KEY: installation.admin.key,
      SHORT_TOKENS_URL: shortTokens.url,
      GUESTS: release.folder,
      no_proxy: '127.0.0.1',
    };
    const args = ['-B', '-m', 'pytest', '-q', '--tb=short', '-p', 'no:cacheprovider'];
    const { code, stdout, stderr } = await launch(args, { command: [pythonProgram], cwd, env }).exited;

    expect(code, stdout + stderr).toBe(0);
    expect(stdout).toMatch(/^\d+ passed in /m);
  });
});
