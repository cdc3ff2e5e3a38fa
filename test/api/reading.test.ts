import { expect, test } from 'vitest';
import { ok, outcome } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog, range, type TestLog } from '../support/logs.ts';
import { listenTo } from '../support/streams.ts';

const installation = sharedInstallation({ workers: 0 });
const freshLog = async () => newLog(await installation.newTenant());
const sequencesOf = (events) => events.map(({ sequence }) => sequence);
const read = async (log: TestLog, query: string) =>
  sequencesOf((await ok(log.client.get(`${log.path}/events?${query}`))).events);

async function typedLog() {
  const log = await freshLog();
  const items = range(6).map((sequence) => ({ body: `${sequence}`, type: sequence % 3 ? 'a.b' : 'c' }));
  await ok(log.batch(items, {}, '?format=json'));
  return log;
}

test('a page starts at a sequence, a time or the tail, and takes type filters', async () => {
  const log = await typedLog();
  const [{ timestamp }] = await log.events();
  await expect.poll(Date.now, { interval: 2 }).toBeGreaterThan(timestamp + 1);
  await ok(log.append('7'));

  expect(await read(log, 'tail=2')).toEqual([6, 7]);
  expect(await read(log, 'tail=99')).toEqual(range(7));
  expect(await read(log, `since=${timestamp}`)).toEqual(range(7));
  expect(await read(log, `since=${new Date(timestamp + 1).toISOString()}`)).toEqual([7]);
  expect(await read(log, 'since=2999-01-01')).toEqual([]);
  expect(await read(log, 'types=a.*&from=2&limit=2')).toEqual([2, 4]);
  expect(await ok(log.client.get(`${log.path}/events?types=c&from=4`))).toMatchObject({
    events: [{ sequence: 6 }],
    next_sequence: 8,
  });
  for (const bad of ['from=1&tail=1', 'since=soon', 'types=a..b'])
    expect((await log.client.get(`${log.path}/events?${bad}`)).status).toBe(400);
});

test('a long poll waits for an event that matches, for the end of its time, or for a close', async () => {
  const log = await freshLog();
  const waiting = read(log, 'types=wanted&wait_ms=60000');
  expect(await read(log, 'wait_ms=50')).toEqual([]);
  await ok(log.append('no'));
  await ok(log.append('yes', { 'event-type': 'wanted' }));
  expect(await waiting).toEqual([2]);

  const last = ok(log.client.get(`${log.path}/events?from=3&wait_ms=60000`));
  await ok(log.client.post(`${log.path}/close`));
  expect(await last).toEqual({ events: [], next_sequence: 3, last_sequence: 2, closed: true });
});

test('NDJSON streams more than a page, within its bounds', async () => {
  const log = await freshLog();
  await ok(log.batch('xx\n'.repeat(25_000)));
  const lines = async (query: string) => {
    const { text } = await log.client.get(`${log.path}/events?${query}`, { accept: 'application/x-ndjson' });
    return sequencesOf(
      text
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line)),
    );
  };

  expect(await lines('')).toEqual(range(25_000));
  expect(await lines('from=5&limit=10001')).toEqual(range(10_001, 5));
  expect(await lines('max_bytes=20001')).toEqual(range(10_000));
  expect([await lines('max_bytes=1'), await lines('tail=0')]).toEqual([[1], []]);
});

test('server-sent events follow, resume after Last-Event-ID, and end with the log', async () => {
  const log = await typedLog();
  const live = await listenTo(log.client, `${log.path}/events?tail=0`);
  const resumed = await listenTo(log.client, `${log.path}/events?types=c&from=1`, { 'last-event-id': '3' });
  await expect.poll(() => live.lastId).toBe(6);
  await ok(log.append(Buffer.of(255), { 'event-type': 'c' }));
  await ok(log.append('two\n\nlines'));
  await ok(log.client.post(`${log.path}/close`));

  await expect.poll(() => [live.ended, resumed.ended]).toEqual([true, true]);
  expect(live.events).toMatchObject([
    { id: 7, body_base64: '/w==' },
    { id: 8, body: 'two\n\nlines' },
  ]);
  expect([sequencesOf(resumed.events), resumed.end]).toEqual([[6, 7], { closed: true }]);
});

test('a live reader is told when its log is deleted', async () => {
  const log = await freshLog();
  const live = await listenTo(log.client, `${log.path}/events`);
  await ok(log.client.delete(log.path));
  await expect.poll(() => live).toMatchObject({ ended: true, error: { code: 'log_not_found' } });
});

test('a consumer gets events again until it confirms them, and shows its lag', async () => {
  const log = await typedLog();
  const { client } = log;
  const path = `${log.path}/consumers/mailer`;
  const fetch = async (options = {}) => sequencesOf((await ok(client.post(`${path}/fetch`, options))).events);
  expect(await ok(client.put(path, { from: 2 }))).toMatchObject({ confirmed_sequence: 1, lag: 5 });

  expect([await fetch({ limit: 2 }), await fetch({ limit: 2 })]).toEqual([
    [2, 3],
    [2, 3],
  ]);
  await ok(client.post(`${path}/confirm`, { sequence: 3 }));
  expect(await ok(client.post(`${path}/confirm`, { sequence: 1 }))).toMatchObject({ confirmed_sequence: 3 });
  expect((await client.post(`${path}/confirm`, { sequence: 7 })).status).toBe(400);

  await ok(client.put(path, { from: 2, types: ['c'] }));
  expect(await fetch()).toEqual([6]);
  expect(await ok(client.get(`${log.path}/consumers`))).toMatchObject({
    consumers: [{ name: 'mailer', confirmed_sequence: 5, lag: 1 }],
  });
  expect(await ok(client.put(path, { from: 'latest' }))).toMatchObject({ confirmed_sequence: 5 });
  await ok(client.put(path, { from: 7 }));
  const waiting = fetch({ wait_ms: 60_000 });
  await ok(log.append('7'));
  expect(await waiting).toEqual([7]);

  await ok(client.post(`${log.path}/trim`, { before: 8 }));
  expect(await outcome(client.post(`${path}/fetch`))).toMatchObject({ status: 410, first_sequence: 8 });
  await ok(client.delete(path));
  expect(await outcome(client.get(path))).toMatchObject({ status: 404, code: 'not_found' });
});

test('a fence and a close refuse new appends, but not the retry of a stored one', async () => {
  const log = await freshLog();
  const control = (action: string, body?: unknown) => log.client.post(`${log.path}/${action}`, body);
  const retry = () => ok(log.append('a', { 'idempotency-key': 'k' }));
  await retry();

  expect(await ok(control('fence', { token: 'new' }))).toMatchObject({ fenced: true });
  for (const token of [undefined, 'old'])
    expect(await outcome(log.append('x', { 'fencing-token': token }))).toMatchObject({
      status: 409,
      code: 'fenced',
    });
  await ok(log.append('b', { 'fencing-token': 'new' }));
  expect(await retry()).toMatchObject({ sequence: 1 });
  expect((await control('fence', { token: ' padded' })).status).toBe(400);
  await ok(control('fence', { token: null }));
  await ok(log.append('c'));

  expect(await ok(control('close'))).toMatchObject({ closed: true, fenced: false });
  expect(await outcome(log.append('x'))).toMatchObject({ status: 409, code: 'log_closed' });
  expect(await retry()).toMatchObject({ sequence: 1 });
  expect(await log.bodies()).toEqual(['a', 'b', 'c']);
});

test('every way of reading below the trim point gets 410', async () => {
  const log = await typedLog();
  const [{ timestamp }] = await log.events();
  const trim = (before: number) => outcome(log.client.post(`${log.path}/trim`, { before }));
  expect(await trim(8)).toMatchObject({ status: 400 });
  expect([await trim(4), await trim(2)]).toMatchObject([{ first_sequence: 4 }, { first_sequence: 4 }]);

  for (const accept of [undefined, 'application/x-ndjson', 'text/event-stream']) {
    for (const rest of ['?from=3', `?since=${timestamp}`, '/3']) {
      expect(await outcome(log.client.get(`${log.path}/events${rest}`, { accept }))).toMatchObject({
        status: 410,
        code: 'history_trimmed',
        first_sequence: 4,
      });
    }
  }
  expect([await read(log, ''), await read(log, 'tail=5')]).toEqual([
    [4, 5, 6],
    [4, 5, 6],
  ]);
});
