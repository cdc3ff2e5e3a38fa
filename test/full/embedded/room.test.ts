/** `dev` where file descriptors or disk space are short. */
import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { expect, onTestFinished, test } from 'vitest';
import { limits } from '../../../services/common/limits.ts';
import { sleep } from '../../../services/common/waiting.ts';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { mainFile } from '../../support/command.ts';
import { launchDev, startDev } from '../../support/dev.ts';
import { ok, outcome } from '../../support/http.ts';
import { logAt, newLog, range } from '../../support/logs.ts';

const streamsFolder = 'nats/jetstream/VIEWFOLD/streams';

const under = (descriptors: number) => ({
  command: ['sh', '-c', `ulimit -n ${descriptors} && exec "$@"`, 'sh', process.execPath, mainFile],
});

test('logs that would use up the descriptors are refused, and the others go on working', async () => {
  const dir = scratchFolder();
  let dev = await startDev(dir, [], under(300));
  const create = (name) => outcome(dev.client.post('/logs', { name }));
  const appendTo = (names) => pLimit(50).map(names, (name) => ok(logAt(dev.client, name).append('x')));

  const answers = await pLimit(50).map(range(400), async (n) => ({
    ...(await create(`log-${n}`)),
    name: `log-${n}`,
  }));
  const created = answers.filter(({ status }) => status === 200).map(({ name }) => name);
  const refusals = new Set(answers.flatMap(({ error }) => error ?? []));
  expect(created.length).toBeGreaterThan(150);
  expect([...refusals]).toEqual([expect.stringContaining('ulimit -n')]);
  await appendTo(created);
  await dev.stop();

  // Each stream takes one descriptor, and 128 are kept spare. NATS may have let a few streams too many in.
  const filled = readdirSync(join(dir, streamsFolder)).length + 128;
  expect(filled).toBeGreaterThanOrEqual(300);
  const refused = await launchDev(dir, [], under(250)).exited;
  const needs = new RegExp(`needs ${filled - 15} file desc.*ulimit -n`);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(needs) });
  // One stream over the limit, so that the second deletion makes room.
  dev = await startDev(dir, [], under(filled - 1));
  await appendTo(created);
  expect(await create('again')).toMatchObject({ status: 503 });
  for (const name of created.splice(0, 2)) await ok(dev.client.delete(`/logs/${name}`));
  await ok((await newLog(dev.client, 'again')).append('x'));
  expect(readFileSync(join(dir, 'nats/server.log'), 'utf8')).not.toContain('too many open files');
});

const canMount = spawnSync('unshare', ['--mount', 'true']).status === 0;

test.runIf(canMount).each([
  ['its own events', false],
  ['the files of another program', true],
])('when %s have filled the disk, appends go on by themselves once there is room', async (_who, other) => {
  const disk = scratchFolder();
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=192m', 'tmpfs', disk]);
  onTestFinished(() => void execFileSync('umount', ['--lazy', disk]));
  const ballast = (megabytes) => writeFileSync(join(disk, 'ballast'), Buffer.alloc(megabytes * 2 ** 20));
  if (!other) ballast(110);
  const log = await newLog((await startDev(join(disk, 'data'))).client);
  const bodyOf = (index) => `${index}`.padEnd(1_000_000, '.');
  const append = (index) => outcome(log.append(bodyOf(index), { 'idempotency-key': index }));
  await append(1);
  if (other) expect(() => ballast(192)).toThrow('ENOSPC');

  let next = 2;
  while ((await append(next)).status === 200) next++;
  // The disk is looked at now and then, and must be seen while it is full.
  await sleep(2 * limits.embedded.diskCheckMs);
  rmSync(join(disk, 'ballast'));

  await expect.poll(() => append(next)).toMatchObject({ sequence: next });
  expect((await log.bodies()).map((body) => parseInt(body))).toEqual(range(next));
});
