import { expect, test } from 'vitest';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { serverPids, startDev } from '../../support/dev.ts';
import { ok } from '../../support/http.ts';
import { chainOf, logAt, newLog, range, viewAt } from '../../support/logs.ts';

test('kill -9 of everything under load loses no event, no key and no state', async () => {
  const dataDir = scratchFolder();
  const options = { env: { VIEWFOLD_WORKER_SNAPSHOT_INTERVAL_SECS: 1 } };
  let dev = await startDev(dataDir, [], options);
  let log = await newLog(dev.client, 'orders');
  const { path } = await log.deploy('chain');
  const acknowledged = new Map<string, number>();
  const append = async (body: string) => (await ok(log.append(body, { 'idempotency-key': body }))).sequence;

  for (const round of range(2)) {
    const before = acknowledged.size;
    const load = range(32).map(async (client) => {
      for (let count = 0; ; count++) {
        const body = `${round}/${client}/${count}`;
        const answer = await log.append(body, { 'idempotency-key': body }).catch(() => undefined);
        if (!answer) return body;
        expect(answer.status).toBe(200);
        acknowledged.set(body, answer.json.sequence);
      }
    });
    await expect
      .poll(async () => (await viewAt(dev.client, path).stats()).snapshot_sequence)
      .toBeGreaterThan(before + 200);
    // Each server leads a process group of its own.
    for (const pid of [dev.pid, ...serverPids(dataDir).map((pid) => -pid)]) process.kill(pid, 'SIGKILL');
    const unanswered = await Promise.all(load);

    dev = await startDev(dataDir, [], options);
    log = logAt(dev.client, 'orders');
    const survived = await log.bodies();
    expect([...acknowledged].filter(([body, sequence]) => survived[sequence - 1] !== body)).toEqual([]);
    const sample = [...acknowledged].filter((_, index) => index < 100 || index >= acknowledged.size - 100);
    expect(await Promise.all(sample.map(([body]) => append(body)))).toEqual(
      sample.map(([, sequence]) => sequence),
    );
    for (const body of unanswered) acknowledged.set(body, await append(body));
  }

  const bodies = await log.bodies();
  expect(bodies).toEqual([...acknowledged].sort((a, b) => a[1] - b[1]).map(([body]) => body));
  expect(await viewAt(dev.client, path).answer(bodies.length)).toEqual(chainOf(bodies));
  expect(await (await log.deploy('chain', { name: 'replayed' })).answer(bodies.length)).toEqual(
    chainOf(bodies),
  );
});
