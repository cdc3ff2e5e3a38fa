import { expect, test } from 'vitest';
import { RateHistory } from '../../../services/console/logs/rate.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { newClient, recordingFetch } from '../../support/sdk.ts';

const installation = sharedInstallation({ workers: 0 });
const hourMs = 3_600_000;

test('the append rate accounts for every event that is left, in a few reads', async () => {
  const { fetch, matching } = recordingFetch();
  const log = await (await newClient(installation, { fetch })).viewfold.log('orders').create();
  const eventsIn = async (history: RateHistory) =>
    Math.round((await history.points(Date.now())).reduce((sum, { value }) => sum + value * 3600, 0));
  const history = new RateHistory(log, hourMs);

  expect(await eventsIn(history)).toBe(0);
  await log.appendBatch(['a', 'b', 'c']);
  expect(await eventsIn(history)).toBe(3);
  await log.appendBatch(['d', 'e']);
  expect(await eventsIn(history)).toBe(5);
  expect(matching('/events').length).toBeLessThan(10);

  await log.trim(5);
  expect(await eventsIn(new RateHistory(log, hourMs))).toBe(1);
});

test('each event counts in the slot of its timestamp', async () => {
  const log = await (await newClient(installation)).viewfold.log('orders').create();
  for (let n = 0; n < 40; n++) await log.append('tick');
  const times = (await log.read()).events.map(({ timestamp }) => timestamp);
  const slotMs = Math.ceil((times.at(-1)! - times[0]! + 1) / 50);

  const points = await new RateHistory(log, slotMs).points(times.at(-1)!);
  expect(points.map(({ value }) => Math.round((value * slotMs) / 1000))).toEqual(
    points.map(({ atMs }) => times.filter((time) => time >= atMs && time < atMs + slotMs).length),
  );
});
