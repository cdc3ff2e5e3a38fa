import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lockFolder } from '../../services/embedded/lock.ts';
import { refusal, scratchFolder, spawnParent, sql, start } from './fixtures.ts';

test('of several starts that race for a new folder one wins, and the others name it', async () => {
  const dir = join(scratchFolder(), 'data');
  const parents = [1, 2, 3].map(() => spawnParent(dir));
  const reports = await Promise.all(parents.map((parent) => parent.report()));

  expect(reports.filter(({ refused }) => !refused)).toHaveLength(1);
  const winner = reports.findIndex(({ refused }) => !refused);
  const late = await refusal(start(dir));
  expect(late).toContain(`in use by process ${parents[winner]!.pid}.`);
  expect(reports.flatMap(({ refused }) => refused ?? [])).toEqual([late, late]);
  expect(await sql(reports[winner]!.databaseUrl, 'select 1 as one')).toEqual([{ one: 1 }]);
});

test('of many that race for a stale lock one wins', async () => {
  for (let round = 0; round < 20; round++) {
    const dir = scratchFolder();
    mkdirSync(join(dir, 'lock'));
    writeFileSync(join(dir, 'lock/old.json'), JSON.stringify({ pid: process.pid, started: 'last boot' }));

    const attempts = await Promise.allSettled(Array.from({ length: 10 }, () => lockFolder(dir)));
    expect(attempts.filter(({ status }) => status === 'fulfilled')).toHaveLength(1);
  }
});

test("someone else's folder is refused and left as it was", async () => {
  const dir = scratchFolder();
  chmodSync(dir, 0o755);
  writeFileSync(join(dir, 'thesis.txt'), '');

  expect(await refusal(start(dir))).toContain('is not a Viewfold data folder');
  expect(readdirSync(dir)).toEqual(['thesis.txt']);
  expect(statSync(dir).mode & 0o777).toBe(0o755);
});

test('a newer format is refused', async () => {
  const dir = scratchFolder();
  writeFileSync(join(dir, 'viewfold-format.json'), '{"version":3}');

  expect(await refusal(start(dir))).toMatch(/has format 3.*Upgrade Viewfold/);
});

test('damaged secrets are refused, not replaced', async () => {
  const dir = scratchFolder();
  writeFileSync(join(dir, 'viewfold-format.json'), '{"version":1}');
  writeFileSync(join(dir, 'secrets.json'), '{"nats');

  expect(await refusal(start(dir))).toContain('secrets.json is missing or damaged');
  expect(readFileSync(join(dir, 'secrets.json'), 'utf8')).toBe('{"nats');
});

test.for([
  ['postgres/data', 'nats/jetstream'],
  ['nats/jetstream', 'postgres/data'],
])('a folder that has lost %s is refused, not given an empty one', async ([lost, kept]) => {
  const dir = scratchFolder();
  writeFileSync(join(dir, 'viewfold-format.json'), '{"version":1}');
  writeFileSync(join(dir, 'ports.json'), '{}');
  mkdirSync(join(dir, kept), { recursive: true });

  expect(await refusal(start(dir))).toContain(`${lost} is missing or damaged`);
});

test('a folder that cannot be made is refused', async () => {
  const file = join(scratchFolder(), 'file');
  writeFileSync(file, '');

  expect(await refusal(start(join(file, 'data')))).toMatch(/^Cannot use the data folder .*--data-dir/);
});
