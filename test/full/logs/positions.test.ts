import { expect, test } from 'vitest';
import { sql } from '../../embedded/fixtures.ts';
import { ok, outcome } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { newLog, range, type TestLog } from '../../support/logs.ts';
import { framesOf } from '../../support/storage.ts';
import { listenTo } from '../../support/streams.ts';
import { Viewfold } from '../../../sdk/typescript/index.ts';

const installation = sharedInstallation({
  workers: 0,
  env: { VIEWFOLD_RETENTION_INTERVAL_SECS: 1 },
});
const freshLog = async (settings = {}) => newLog(await installation.newTenant(), 'log', settings);
const read = (log: TestLog, query: string, headers = {}) =>
  outcome(log.client.get(`${log.path}/events?${query}`, headers));
const trim = (log: TestLog, before: number) => ok(log.client.post(`${log.path}/trim`, { before }));
const storedBytes = (log: TestLog) => async () => (await ok(log.client.get(log.path))).bytes;

async function add(log: TestLog, type: string, count = 1, bytes = 10_000) {
  for (const _ of range(count)) await ok(log.append('.'.repeat(bytes), { 'event-type': type }));
}

async function consumerOf(log: TestLog, name: string, settings = {}) {
  const path = `${log.path}/consumers/${name}`;
  await ok(log.client.put(path, settings));
  return {
    fetch: (body = {}) => outcome(log.client.post(`${path}/fetch`, body)),
    confirm: (sequence: number) => ok(log.client.post(`${path}/confirm`, { sequence })),
  };
}

test('every way to read refuses a position past the next sequence', async () => {
  const log = await freshLog();
  await ok(log.batch('a\nb\nc\nd\ne'));
  const refusal = { status: 400, code: 'invalid_request', last_sequence: 5 };

  expect(await read(log, 'from=7')).toMatchObject({
    ...refusal,
    error: expect.stringContaining('6 at most'),
  });
  expect(await read(log, 'from=7&wait_ms=20000&types=a')).toMatchObject(refusal);
  expect(await read(log, 'from=7', { accept: 'application/x-ndjson' })).toMatchObject(refusal);
  expect(await read(log, '', { accept: 'text/event-stream', 'last-event-id': 6 })).toMatchObject(refusal);
  expect(await outcome(log.client.put(`${log.path}/consumers/c`, { from: 7 }))).toMatchObject(refusal);
  const sdk = new Viewfold({ url: log.client.url, apiKey: log.client.key });
  await expect(sdk.log('log').follow({ from: 7 }).next()).rejects.toThrow('The log is at 5');
  expect(await outcome(log.client.get(`${log.path}/events/7`))).toMatchObject({ status: 404 });
});

test('a reader at the next sequence waits and costs no frame, and a refusal rests on one', async () => {
  const log = await freshLog();
  await ok(log.append('a'));
  const consumer = await consumerOf(log, 'c', { from: 2 });
  const stream = await listenTo(log.client, `${log.path}/events?from=2`);
  const waiting = [read(log, 'from=2&wait_ms=60000'), consumer.fetch({ wait_ms: 60_000 })];
  expect(await read(log, 'from=2&wait_ms=10')).toMatchObject({ status: 200, events: [] });
  expect(await framesOf(installation, log)).toBe(1);

  await read(log, 'from=3');
  expect(await framesOf(installation, log)).toBe(2);
  await ok(log.append('b'));
  for (const page of waiting) expect(await page).toMatchObject({ events: [{ body: 'b' }] });
  await expect.poll(() => stream.events).toMatchObject([{ body: 'b' }]);
});

test('a stored cursor that is past the end is an error until it is put elsewhere', async () => {
  const log = await freshLog();
  await ok(log.append('a'));
  const consumer = await consumerOf(log, 'c');
  await sql(
    installation.servers.databaseUrl,
    `update consumers set confirmed = 40 where log_id = '${log.id}'`,
  );

  expect(await consumer.fetch({ wait_ms: 20_000 })).toMatchObject({
    status: 400,
    last_sequence: 1,
    error: expect.stringContaining('PUT it'),
  });
  await consumerOf(log, 'c', { from: 1 });
  expect(await consumer.fetch()).toMatchObject({ events: [{ body: 'a' }] });
});

test('a long poll does not go on in a new log of the same name', async () => {
  const log = await freshLog();
  const waiting = read(log, 'from=1&wait_ms=60000');
  // Its first read is over once a later one is.
  await read(log, 'from=1&wait_ms=100');
  const other = await installation.addGateway();
  installation.gateways[0].pause();
  try {
    await ok(log.client.at(other).delete(log.path));
    await ok((await newLog(log.client.at(other), 'log')).append('of another log'));
  } finally {
    installation.gateways[0].resume();
  }
  expect(await waiting).toMatchObject({ status: 404, code: 'log_not_found' });
});

test('a filtered reader goes on past freed events that it did not want, and not past one that it did', async () => {
  const log = await freshLog({ retention: { max_events: 2 } });
  const [refunds, views] = [
    await consumerOf(log, 'refunds', { types: ['refund'] }),
    await consumerOf(log, 'views', { types: ['page.*'] }),
  ];
  await add(log, 'page.seen');
  await add(log, 'click', 9);
  await expect.poll(storedBytes(log)).toBeLessThan(30_000);
  await add(log, 'refund');

  const next = { status: 200, events: [{ sequence: 11 }] };
  expect(await refunds.fetch()).toMatchObject(next);
  expect(await read(log, 'from=1&types=refund&wait_ms=1000')).toMatchObject(next);
  expect(await read(log, 'from=1&until=3&types=refund')).toMatchObject({ events: [], next_sequence: 4 });
  const stream = await listenTo(log.client, `${log.path}/events?types=refund`, { 'last-event-id': '0' });
  await expect.poll(() => stream.events).toMatchObject(next.events);

  expect(await views.fetch()).toMatchObject({ status: 410, code: 'history_trimmed' });
  expect(await read(log, 'from=2')).toMatchObject({ status: 410 });
  // It had fetched that event before the trim, and was slow to confirm it.
  await views.confirm(1);
  expect(await views.fetch()).toMatchObject({ status: 200, events: [], next_sequence: 12 });
});

test('the same holds while trimmed events are still stored', async () => {
  const log = await freshLog();
  await ok(log.append('keeps all frames for an hour', { 'idempotency-key': 'k', 'event-type': 'start' }));
  await add(log, 'click', 2);
  await add(log, 'refund');
  await trim(log, 4);

  expect(await read(log, 'from=1&types=refund')).toMatchObject({ events: [{ sequence: 4 }] });
  expect(await read(log, 'from=1&types=refund,click')).toMatchObject({ status: 410, first_sequence: 4 });
});

test('a large log is read for types only for the sake of a consumer', async () => {
  const [followed, plain] = [await freshLog(), await freshLog()];
  const consumer = await consumerOf(followed, 'c', { types: ['refund'] });
  for (const log of [followed, plain]) {
    await add(log, 'click', log === plain ? 5 : 36, 1_000_000);
    await add(log, 'refund');
    await trim(log, await log.lastSequence());
    await expect.poll(storedBytes(log)).toBeLessThan(30_000);
  }

  expect(await consumer.fetch()).toMatchObject({ events: [{ sequence: 37 }] });
  expect(await read(plain, 'from=1&types=refund')).toMatchObject({ status: 410 });
});
