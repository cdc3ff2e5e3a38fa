import { expect, test } from 'vitest';
import { ok, outcome } from '../../support/http.ts';
import { ownInstallation, sharedInstallation } from '../../support/installation.ts';
import { chainOf, newLog, range, type TestLog } from '../../support/logs.ts';
import { storageOf } from '../../support/storage.ts';

const env = { VIEWFOLD_RETENTION_INTERVAL_SECS: 1, VIEWFOLD_WORKER_IDLE_SECS: 1 };
const shared = sharedInstallation({ env });
let tenant;

/** A view of six events, each in a frame of its own, that has gone to sleep on a snapshot. */
async function hoarderOf(type: string, { installation = shared, query = '' } = {}) {
  const owner =
    installation === shared ? (tenant ??= await shared.newTenant()) : await installation.newTenant();
  const log = await newLog(owner);
  for (const _ of range(6)) await ok(log.append('yes', { 'event-type': type }));
  const view = await log.deploy('hoarder', { query });
  await expect.poll(view.stats).toMatchObject({ snapshot_sequence: 6, memory_bytes: 0 });
  return { log, view };
}

const trim = (log: TestLog) => ok(log.client.post(`${log.path}/trim`, { before: 7 }));
const holdersOf = (log: TestLog) => async () => (await ok(log.client.get(log.path))).retention_held_by;
const heldFor = (reason: string) => [
  { view: 'hoarder', sequence: 0, reason: expect.stringContaining(reason) },
];
const pinOf = (log: TestLog) => async () =>
  (await storageOf(shared).records(log.id))[0].anchors?.[0].sequence;

test.each([
  ['all of its state', 'vote.beside', 'yes', 6],
  ['what only another query than the empty one reads', 'count.vote.beside', 'yes', 6],
  ['what only apply reads', 'count.once', '', 1],
  ['what only makes apply throw', 'count.strict', '', 6],
])(
  'a view that nobody has queried holds retention if its snapshot lacks %s',
  async (_, type, input, answer) => {
    const { log, view } = await hoarderOf(type);
    await trim(log);

    await expect.poll(holdersOf(log)).toMatchObject(heldFor('leaves something out'));
    expect(await outcome(view.replace('hoarder', 'state=restore'))).toMatchObject({
      code: 'view_failed',
      error: expect.stringContaining('leaves something out'),
    });
    await ok(view.control('pause'));
    await ok(view.control('rebuild'));
    expect(await view.answer(6, input)).toBe(answer);
  },
);

test('a version that mends a snapshot replays the events that were held, and lets them go', async () => {
  const { log, view } = await hoarderOf('vote.beside');
  await trim(log);
  await expect.poll(holdersOf(log)).toMatchObject(heldFor('leaves something out'));
  await expect.poll(view.stats).toMatchObject({ warning: expect.stringContaining('leaves something out') });

  await ok(view.replace('chain'));
  await expect.poll(view.stats).toMatchObject({ version: 2 });
  expect(await view.answer(6)).toEqual(chainOf(Array(6).fill('yes')));
  await expect.poll(holdersOf(log)).toEqual([]);
});

test('a snapshot that goes wrong only after a purge is handed on from where it was still whole', async () => {
  const { log, view } = await hoarderOf('vote');
  await trim(log);
  await expect.poll(pinOf(log)).toBe(6);
  await ok(log.batch('no\nno', { 'event-type': 'vote.beside' }));

  await ok(view.replace('hoarder', 'state=restore'));
  const origins = (await storageOf(shared).records(log.id)).map(({ spec }) => spec.origin?.sequence);
  expect(origins).toContain(6);
});

test.each([
  ['that is keyed by its events', 'vote', '', 6],
  ['whose types match no event', 'vote', '?types=other', 0],
])('a healthy view %s lets retention go on without a query', async (_, type, query, answer) => {
  const { log, view } = await hoarderOf(type, { query });
  await trim(log);

  await expect.poll(pinOf(log)).toBe(6);
  expect(await view.answer(6, 'yes')).toBe(answer);
});

test('queries that answer as on a blank view vouch for nothing, and the first that reads the state does', async () => {
  const { log, view } = await hoarderOf('bury');
  expect(await view.answer(6, 'nobody')).toBe(0);
  await trim(log);
  await expect.poll(holdersOf(log)).toMatchObject(heldFor('No query is known'));

  expect(await view.answer(6, 'open sesame')).toBe(6);
  await expect.poll(pinOf(log)).toBe(6);
});

test('a snapshot that shows nothing of its events stands in for none of them', async () => {
  const { log } = await hoarderOf('bury.beside');
  await trim(log);

  await expect.poll(holdersOf(log)).toMatchObject(heldFor('shows nothing'));
});

test('a state that was handed on unchecked keeps its events and its version until the next PUT', async () => {
  const { log, view } = await hoarderOf('bury.beside');
  await ok(view.replace('hoarder', 'state=restore'));
  await expect.poll(view.stats).toMatchObject({ version: 2 });
  await ok(log.append('yes', { 'event-type': 'count' }));
  await ok(log.client.post(`${log.path}/trim`, { before: 8 }));
  await expect.poll(holdersOf(log)).toMatchObject([{ ...heldFor('Roll back')[0], version: 1 }]);

  await ok(view.replace('hoarder', 'state=restore'));
  await expect.poll(holdersOf(log)).toEqual([]);
  expect(await view.answer(7)).toBe(1);
});

test('state=restore works while retention moves the pin that it starts from', async () => {
  const { log, view } = await hoarderOf('count');
  for (const sequence of range(8, 7)) {
    await ok(log.append('yes', { 'event-type': 'count' }));
    await ok(log.client.post(`${log.path}/trim`, { before: sequence + 1 }));
    await ok(view.replace('hoarder', 'state=restore'));
    await expect.poll(view.stats).toMatchObject({ version: sequence - 5 });
  }
  expect(await view.answer(14)).toBe(14);
});

test('a query that was asked once still counts after many others, a replacement and a failover', async () => {
  const installation = await ownInstallation({ env });
  const { log, view } = await hoarderOf('count.bury.beside', { installation });
  await view.answer(6, 'open sesame');
  for (const index of range(40)) await view.answer(6, `name${index}`);
  const stored = async () => (await storageOf(installation).records(log.id))[0].queries;
  await expect.poll(stored).toContain(btoa('open sesame'));
  await ok(view.replace('hoarder'));
  await expect.poll(view.stats).toMatchObject({ version: 2 });
  await installation.workers[0].kill();
  await installation.addWorker('second');
  await trim(log);

  await expect.poll(holdersOf(log)).toContainEqual({ ...heldFor('leaves something out')[0], version: 2 });
});

test('state=restore starts from a state that no query has touched', async () => {
  const { log, view } = await hoarderOf('count');
  for (const _ of range(3)) await view.answer(6, 'bump');
  await ok(log.batch('a\nb', { 'event-type': 'count' }));
  await view.answer(8, 'bump');
  await expect.poll(view.stats).toMatchObject({ snapshot_sequence: 8 });

  await ok(view.replace('hoarder', 'state=restore&types=other'));
  await expect.poll(view.stats).toMatchObject({ version: 2 });
  expect(await view.answer(8)).toBe(8);
});

test('every kind of replay says so when the snapshot that it starts from has gone', async () => {
  const { log, view } = await hoarderOf('count');
  await ok(view.replace('hoarder', 'state=restore'));
  await expect.poll(view.stats).toMatchObject({ version: 2 });
  await ok(log.batch('a\nb', { 'event-type': 'count' }));
  await expect.poll(view.stats).toMatchObject({ snapshot_sequence: 8 });
  const storage = storageOf(shared);
  const { spec } = (await storage.records(log.id)).find((record) => record.spec.origin);
  await storage.publish(`vf.blob.${spec.origin.snapshot.blob}.0`, 'damaged');

  const gone = { status: 503, error: expect.stringContaining('has gone or is damaged') };
  expect(await outcome(view.query('at=7'))).toMatchObject(gone);
  expect(await outcome(view.control('audit'))).toMatchObject(gone);
  expect(await outcome(view.replace('hoarder', 'state=restore'))).toMatchObject(gone);
  await ok(log.append('c', { 'event-type': 'count' }));
  await ok(log.client.post(`${log.path}/trim`, { before: 9 }));
  await expect.poll(holdersOf(log)).toContainEqual(expect.objectContaining({ reason: gone.error }));
});

test("a new version takes over a query that is too new for the gateway's copy of the records", async () => {
  const storage = storageOf(shared);
  const queries = [btoa('just asked')];
  // The copy is renewed five times a second, so one try might miss the gap.
  for (const { log, view } of await Promise.all(range(4).map(() => hoarderOf('count')))) {
    const [{ id, subject, ...record }] = await storage.records(log.id);
    await storage.publish(subject, JSON.stringify({ ...record, queries }));
    await ok(view.replace('hoarder'));

    expect((await storage.records(log.id)).find((other) => other.id !== id).queries).toEqual(queries);
  }
});
