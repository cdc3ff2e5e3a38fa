import { expect, test } from 'vitest';
import type { Log, Progress } from '../../../sdk/typescript/index.ts';
import { guest } from '../../support/guests.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { chainOf, logAt, range } from '../../support/logs.ts';
import { newClient } from '../../support/sdk.ts';

const installation = sharedInstallation({ gateways: 2, workers: 2 });

/** Sends each request to the other gateway than the one before. */
function alternating() {
  let turn = 0;
  const urls = installation.gateways.map(({ url }) => url);
  return (url: string, init: RequestInit) => fetch(url.replace(urls[0]!, urls[turn++ % 2]!), init);
}

test('a view is replaced under appends and queries, and no answer fails, is stale or goes back', async () => {
  const { another, http } = await newClient(installation);
  // Without retries, so that the SDK cannot hide a failure.
  const connect = () => another({ fetch: alternating(), retryMs: 0 }).log('orders');
  const log = await connect().create();
  const component = await guest('chain');
  await log.view('chain').create(component);
  // A history, so that each version is behind for a while.
  await log.appendBatch(range(20_000).map(String));
  await log.view('chain').caughtUp();

  let running = true;
  const answers: { sequence: number; state: unknown }[] = [];
  async function ask(own: Log, writes: boolean) {
    for (let highest = 0; running;) {
      if (writes) highest = (await own.append(`after ${highest}`)).sequence;
      const answer = await own.view('chain').query();
      expect(answer.sequence).toBeGreaterThanOrEqual(highest);
      highest = answer.sequence;
      answers.push({ sequence: answer.sequence, state: answer.json });
    }
  }
  const watched: number[] = [];
  async function watch(own: Log) {
    for await (const answer of own.view('chain').watch()) {
      watched.push(answer.sequence);
      answers.push({ sequence: answer.sequence, state: answer.json });
      if (!running) return;
    }
  }
  async function replace() {
    for (const [index, state] of (['replay', 'restore', 'replay', 'replay', 'restore'] as const).entries()) {
      const { version } = await log.view('chain').deploy(component, { state });
      expect(await log.view('chain').caughtUp({ version })).toMatchObject({ version: index + 2 });
      const before = answers.length;
      await expect.poll(() => answers.length).toBeGreaterThan(before + 100);
    }
    await log.view('chain').caughtUp(await log.view('chain').rollback());
    running = false;
    await log.append('for the watch to end on');
  }
  const clients = [true, true, false, false].map((writes) => ask(connect(), writes));
  await Promise.all([...clients, watch(connect()), replace()]).finally(() => (running = false));

  const states = [chainOf([])];
  for (const body of await logAt(http, 'orders').bodies()) states.push(chainOf([body], states.at(-1)));
  expect(answers).toEqual(answers.map(({ sequence }) => ({ sequence, state: states[sequence] })));
  expect(watched.filter((sequence, index) => sequence <= (watched[index - 1] ?? -1))).toEqual([]);
  expect(watched.length).toBeGreaterThan(5);
});

test('a version that fails is told with its event, and the one before goes on', async () => {
  const log = await (await newClient(installation)).viewfold.log('orders').create();
  const view = log.view('v');
  await log.appendBatch(['say hello', { body: 'trap', type: 'bad' }, { body: 'c', type: 'order.paid' }]);
  expect(await view.deploy(await guest('chain'))).toMatchObject({ version: 1 });
  await view.caughtUp();

  const { version } = await view.deploy(await guest('moody'));
  await expect(view.caughtUp()).rejects.toMatchObject({
    name: 'ViewFailedError',
    failedSequence: 2,
    message: expect.stringMatching(/^Version 2 .* at event 2: .*told to trap/s),
  });
  expect(await view.output({ version })).toContainEqual({ stream: 'stdout', sequence: 1, text: 'hello' });
  expect((await view.query()).json).toEqual(chainOf(['say hello', 'trap', 'c']));
  expect(await view.rollback()).toEqual({ version: 1 });
  await expect(view.caughtUp({ version })).rejects.toThrow('replaced or rolled back');

  const seen: Progress[] = [];
  const filtered = await view.deploy(await guest('moody'), { types: ['order.*', 'refund.>'] });
  const stats = await view.caughtUp({ version: filtered.version, onProgress: (now) => seen.push(now) });
  expect(stats).toMatchObject({ types: ['order.*', 'refund.>'], previousVersion: 1, pending: null });
  expect(seen.at(-1)).toMatchObject({ processedSequence: 3, lastSequence: 3 });
  expect((await view.query()).json).toEqual({ count: 1 });
});

test('a view is asked about its past, and audited', async () => {
  const log = await (await newClient(installation)).viewfold.log('orders').create();
  const view = log.view('v');
  await view.create(await guest('chain'));
  await log.appendBatch(['a', 'b', 'c']);

  expect((await view.query('', { at: 2 })).json).toEqual(chainOf(['a', 'b']));
  expect(await view.query('', { atTime: new Date('2000-01-01') })).toMatchObject({ sequence: 0 });
  await expect(view.query('', { at: 1, after: 1 })).rejects.toMatchObject({ code: 'invalid_request' });
  expect(await view.query()).toMatchObject({ sequence: 3 });
  expect(await view.audit({ queries: ['', { any: 'thing' }, Uint8Array.of(0xff)] })).toMatchObject({
    deterministic: true,
    sequence: 3,
    firstBadSequence: null,
  });
});
