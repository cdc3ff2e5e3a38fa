/** Replacing and watching views while processes die, and at size. */
import { expect, test } from 'vitest';
import { ok, outcome } from '../../support/http.ts';
import { ownInstallation } from '../../support/installation.ts';
import { chainOf, newLog, range } from '../../support/logs.ts';
import { listenTo } from '../../support/streams.ts';

test('a replacement outlives its gateway and the workers, and a watcher notices none of it', async () => {
  const installation = await ownInstallation({ gateways: 2 });
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy('chain');
  const bodies = range(60).map(() => 'slow 3000000');
  await ok(log.batch(bodies.join('\n')));
  const watch = await listenTo(log.client, `${view.path}/watch?after=60&timeout_ms=60000`);

  await ok(view.at(installation.gateways[1]).replace('moody'));
  await Promise.all([installation.gateways[1].kill(), installation.workers[0].kill()]);
  expect(await view.stats()).toMatchObject({ version: 1, pending_version: 2 });
  await installation.addWorker('second');
  await expect.poll(view.stats).toMatchObject({ version: 2 });
  await expect.poll(() => watch.events.length).toBe(2);

  await installation.workers[1].kill();
  await ok(view.control('rollback'));
  await installation.addWorker('third');
  await expect
    .poll(() => watch.events.map(({ body }) => JSON.parse(body)))
    .toEqual([chainOf(bodies), { count: 60 }, chainOf(bodies)]);
  expect(watch.ended).toBe(false);
});

test('1,000 watchers all end on the right answer, for which the guest is asked far less often', async () => {
  const installation = await ownInstallation({ env: { VIEWFOLD_LIMITS_STREAMS_PER_TENANT: 1_000 } });
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy('careless');
  const watchers = [];
  for (const _ of range(10))
    watchers.push(
      ...(await Promise.all(
        range(100).map(() => listenTo(log.client, `${view.path}/watch?timeout_ms=60000`)),
      )),
    );
  expect(await outcome(log.client.get(`${view.path}/watch`))).toMatchObject({ status: 429, limit: 1_000 });

  for (const _ of range(200)) await ok(log.append('x'));
  await expect
    .poll(() => [...new Set(watchers.map(({ events }) => events.at(-1)?.body))])
    .toEqual(['{"total":200}']);
  for (const { events } of watchers) {
    expect(
      events.filter(
        ({ sequence, body }, index) =>
          body !== `{"total":${sequence}}` || sequence <= events[index - 1]?.sequence,
      ),
    ).toEqual([]);
  }

  // From this event on, the guest adds each query to its total.
  await ok(log.append('greedy'));
  await expect
    .poll(() => [...new Set(watchers.map(({ events }) => events.at(-1)?.body))])
    .toEqual(['{"total":202}']);
  expect(await view.answer(201)).toEqual({ total: 203 });
});

test('a slow watcher gets the newest answer, and a stopping gateway does not wait for it', async () => {
  const installation = await ownInstallation();
  const log = await newLog(await installation.newTenant());
  const view = await log.deploy('wordy');
  const [slow, quick] = await Promise.all(
    [1, 2].map(() => listenTo(log.client, `${view.path}/watch?timeout_ms=60000`)),
  );
  slow.response.pause();
  for (const sequence of range(40)) {
    await ok(log.append('x'));
    await expect.poll(() => quick.events.at(-1)?.sequence, { interval: 10 }).toBe(sequence);
  }

  slow.response.resume();
  await expect.poll(() => slow.events.at(-1)?.sequence).toBe(40);
  expect(slow.events.length).toBeLessThan(25);
  process.kill(installation.gateways[0].pid, 'SIGTERM');
  await expect.poll(() => slow).toMatchObject({ ended: true, error: { code: 'unavailable' } });
});
