/** `dev` where file descriptors are short. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { mainFile } from '../../support/command.ts';
import { launchDev, startDev } from '../../support/dev.ts';
import { ok, outcome } from '../../support/http.ts';
import { logAt, range } from '../../support/logs.ts';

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
  await ok(dev.client.delete(`/logs/${created.pop()}`));
  await expect.poll(() => create('again')).toMatchObject({ status: 200 });
  await dev.stop();

  const refused = await launchDev(dir, [], under(250)).exited;
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/needs 300 file desc.*ulimit -n/) });
  dev = await startDev(dir, [], under(300));
  await appendTo([...created, 'again']);
  expect(readFileSync(join(dir, 'nats/server.log'), 'utf8')).not.toContain('too many open files');
});
