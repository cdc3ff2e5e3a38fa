import { expect, test } from 'vitest';
import { scratchFolder } from '../embedded/fixtures.ts';
import { countEarthquakes, demoOnScreen, launchDev, serverPids, startDev } from '../support/dev.ts';
import { logAt } from '../support/logs.ts';

const isAlive = (pid: number) => {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
};

test("the demo's answer equals a direct count, Ctrl-C stops all, and a second run appends nothing", async () => {
  const dataDir = scratchFolder();
  const first = launchDev(dataDir, ['--demo']);
  const { answer, env } = await demoOnScreen(first);
  expect(answer).toEqual(countEarthquakes());
  expect(answer.count).toBe(1_707);

  const pids = serverPids(dataDir);
  process.kill(first.pid, 'SIGINT');
  expect((await first.exited).code).toBe(0);
  expect(pids.filter(isAlive)).toEqual([]);
  expect(first.logged()).toEqual([]);

  const second = await startDev(dataDir, ['--demo']);
  expect(second.ready).toMatchObject({ api_key: env.VIEWFOLD_API_KEY, pid: second.pid, demo: answer });
  expect(await logAt(second.client, 'earthquakes').lastSequence()).toBe(1_707);
  expect(second.output.stdout.split('\n')).toHaveLength(2);
});
