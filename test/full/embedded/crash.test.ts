import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { identify } from '../../../services/embedded/process-identity.ts';
import {
  expectInBoth,
  scratchFolder,
  spawnParent,
  sql,
  start,
  storeInBoth,
} from '../../embedded/fixtures.ts';

async function runningParent() {
  const dir = scratchFolder();
  const parent = spawnParent(dir);
  const report = await parent.report();
  await storeInBoth(report, 'acknowledged');
  const survivors = async () => (await Promise.all(report.serverPids.map(identify))).filter(Boolean);
  expect(await survivors()).toHaveLength(2);
  return { dir, parent, survivors, ...report };
}

test('the servers stop by themselves when their parent is killed', async () => {
  const { dir, parent, survivors } = await runningParent();
  await parent.kill();

  await expect.poll(survivors).toEqual([]);
  await expectInBoth(await start(dir), 'acknowledged');
});

test('a start ends servers that outlived their parent', async () => {
  const { dir, parent, survivors, serverPids, natsUrl } = await runningParent();
  // Freezes each server together with its watcher.
  for (const pid of serverPids) process.kill(-pid, 'SIGSTOP');
  await parent.kill();
  expect(await survivors()).toHaveLength(2);

  const next = await start(dir);
  expect(await survivors()).toEqual([]);
  expect(next.natsUrl).toBe(natsUrl);
  await expectInBoth(next, 'acknowledged');
});

test('a start after everything was killed recovers, and spares a process that has an old pid', async () => {
  const { dir, parent, survivors, serverPids } = await runningParent();
  // Of the same user as Postgres, which would take it for a rival.
  const account = process.getuid?.() === 0 ? statSync(join(dir, 'postgres/data')) : undefined;
  const bystander = spawn('sleep', ['600'], { detached: true, stdio: 'ignore', cwd: '/', uid: account?.uid });
  onTestFinished(() => void bystander.kill('SIGKILL'));
  process.kill(parent.pid, 'SIGSTOP');
  for (const pid of serverPids) process.kill(-pid, 'SIGKILL');
  await parent.kill();
  await expect.poll(survivors).toEqual([]);

  const lock = `lock/${readdirSync(join(dir, 'lock'))[0]}`;
  for (const file of [lock, 'nats/process.json', 'postgres/process.json', 'postgres/data/postmaster.pid']) {
    // The pid is the first number in each.
    const path = join(dir, file);
    writeFileSync(path, readFileSync(path, 'utf8').replace(/\d+/, `${bystander.pid}`));
  }

  await expectInBoth(await start(dir), 'acknowledged');
  expect(bystander.kill('SIGTERM')).toBe(true);
  expect(await once(bystander, 'exit')).toEqual([null, 'SIGTERM']);
});

test('a kill while the database is being created does not wedge the folder', async () => {
  const dir = scratchFolder();
  const parent = spawnParent(dir);
  await expect.poll(() => readdirSync(join(dir, 'postgres/data.draft')), { interval: 5 }).toContain('base');
  process.kill(parent.pid, 'SIGSTOP');
  process.kill(-JSON.parse(readFileSync(join(dir, 'postgres/process.json'), 'utf8')).pid, 'SIGKILL');
  await parent.kill();

  expect(await sql((await start(dir)).databaseUrl, 'select 1 as one')).toEqual([{ one: 1 }]);
});
