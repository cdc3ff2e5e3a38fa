/** Type filters, time travel, live queries and the audit. */
import { expect, test } from 'vitest';
import { sleep } from '../../../services/common/waiting.ts';
import { ok, outcome } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { chainOf, newLog, range } from '../../support/logs.ts';
import { fc } from '../../support/properties.ts';
import { listenTo } from '../../support/streams.ts';

const installation = sharedInstallation({ env: { VIEWFOLD_WORKER_IDLE_SECS: 1 } });
const freshLog = async () => newLog(await installation.newTenant());
const patiently = 'timeout_ms=60000';

test('a view gets only its types, and after works for an event that it passes over', async () => {
  const log = await freshLog();
  const view = await log.deploy('chain', { query: '?types=order.*,user.>' });
  for (const type of ['order.paid', 'order.paid.late', 'user.a.b', undefined])
    await ok(log.append(`${type}`, { 'event-type': type }));

  const answer = await view.query(`after=4&${patiently}`);
  expect([answer.json, answer.headers['viewfold-sequence']]).toEqual([
    chainOf(['order.paid', 'user.a.b']),
    '4',
  ]);
  expect(await ok(view.query(`at=2&${patiently}`))).toEqual(chainOf(['order.paid']));
  expect(await view.stats()).toMatchObject({ types: ['order.*', 'user.>'] });
  expect(await outcome(view.replace('chain', 'types=a..b'))).toMatchObject({ status: 400 });
});

test('at=N is the fold of the first N events, wherever frames and snapshots lie', async () => {
  const log = await freshLog();
  const view = await log.deploy('chain');
  const bodies: string[] = [];
  const batches = fc.array(fc.array(fc.string({ maxLength: 5 }), { minLength: 1, maxLength: 30 }), {
    maxLength: 3,
  });
  const property = fc.asyncProperty(
    batches,
    fc.array(fc.nat(), { minLength: 1, maxLength: 4 }),
    async (more, picks) => {
      for (const batch of more)
        await ok(
          log.batch(
            batch.map((body) => ({ body })),
            {},
            '?format=json',
          ),
        );
      bodies.push(...more.flat());
      for (const at of picks.map((pick) => pick % (bodies.length + 1))) {
        const { json, headers } = await view.query(`at=${at}&${patiently}`);
        expect([json, headers['viewfold-sequence']]).toEqual([chainOf(bodies.slice(0, at)), `${at}`]);
      }
    },
  );
  await fc.assert(property, { numRuns: 10 });
  await expect.poll(view.stats).toMatchObject({ snapshot_sequence: bodies.length });
  await fc.assert(property, { numRuns: 10 });
  expect(await view.answer(bodies.length)).toEqual(chainOf(bodies));
});

test('at_time takes the events up to that millisecond', async () => {
  const log = await freshLog();
  const view = await log.deploy('chain');
  for (const body of ['a', 'b', 'c']) {
    await ok(log.append(body));
    const { timestamp } = (await log.events()).at(-1);
    await expect.poll(Date.now, { interval: 2 }).toBeGreaterThan(timestamp + 1);
  }
  const { timestamp } = (await log.events())[1];
  const countAt = async (time) => (await ok(view.query(`at_time=${time}&${patiently}`))).count;

  expect(
    await Promise.all(
      [0, timestamp - 1, timestamp, new Date(timestamp).toISOString(), '2999-01-01'].map(countAt),
    ),
  ).toEqual([0, 1, 2, 2, 3]);
  for (const bad of ['at_time=yesterday', 'at=1&after=1']) expect((await view.query(bad)).status).toBe(400);
  expect(await outcome(view.query('at=4&timeout_ms=0'))).toMatchObject({ code: 'view_behind' });
});

test('the past honours skips and failures, and a query that fails there leaves the live view alone', async () => {
  const log = await freshLog();
  const view = await log.deploy('moody');
  await ok(log.batch('a\ntrap\nb'));
  expect(await outcome(view.query(`at=3&${patiently}`))).toMatchObject({
    code: 'view_failed',
    failed_sequence: 2,
  });
  await ok(view.control('skip', { sequence: 2 }));

  expect(await ok(view.query(`at=3&${patiently}`))).toEqual({ count: 2 });
  expect(await outcome(view.query(`at=1&${patiently}`, 'trap'))).toMatchObject({ code: 'query_failed' });
  expect(await ok(view.query(`at=2&${patiently}`))).toEqual({ count: 1 });
  expect(await view.answer(3)).toEqual({ count: 2 });
});

test('a watch sends the answer now and when it changes, until its view fails', async () => {
  const log = await freshLog();
  const view = await log.deploy('moody', { query: '?types=seen' });
  const watch = await listenTo(log.client, `${view.path}/watch?${patiently}`);
  await ok(log.append('a', { 'event-type': 'unseen' }));
  await view.answer(1);
  await ok(log.append('b', { 'event-type': 'seen' }));
  await expect
    .poll(() => watch.events)
    .toEqual([
      { id: 0, sequence: 0, body: '{"count":0}' },
      { id: 2, sequence: 2, body: '{"count":1}' },
    ]);

  const resuming = listenTo(log.client, `${view.path}/watch?${patiently}`, { 'last-event-id': '3' });
  await ok(log.append('c', { 'event-type': 'unseen' }));
  const resumed = await resuming;
  await expect.poll(() => resumed.events).toEqual([{ id: 3, sequence: 3, body: '{"count":1}' }]);
  expect(await outcome(log.client.post(`${view.path}/watch?${patiently}`, 'trap'))).toMatchObject({
    status: 422,
  });

  await ok(log.append('trap', { 'event-type': 'seen' }));
  await expect
    .poll(() => watch)
    .toMatchObject({ ended: true, error: { code: 'view_failed', failed_sequence: 4 } });
});

test('a watch ends when its key is revoked, or its view deleted', async () => {
  const log = await freshLog();
  const view = await log.deploy('tiny');
  const key = await ok(log.client.post('/keys', { name: 'watcher', role: 'reader' }));
  const [revoked, kept] = await Promise.all(
    [log.client.as(key.api_key), log.client].map((client) =>
      listenTo(client, `${view.path}/watch?${patiently}`),
    ),
  );

  await ok(log.client.delete(`/keys/${key.api_key_id}`));
  await expect.poll(() => revoked).toMatchObject({ ended: true, error: { code: 'unauthorized' } });
  expect(kept.ended).toBe(false);
  await ok(log.client.delete(view.path));
  await expect.poll(() => kept).toMatchObject({ ended: true, error: { code: 'view_not_found' } });
});

async function carelessView(special: string) {
  const log = await freshLog();
  const view = await log.deploy('careless');
  await ok(
    log.batch(
      range(40)
        .map((sequence) => (sequence === 23 ? special : 'x'))
        .join('\n'),
    ),
  );
  return view;
}

const resultsOf = ({ checks }) => Object.fromEntries(checks.map(({ name, result }) => [name, result]));

test.each([
  ['greedy', 'query_changes_state'],
  ['forgetful', 'snapshot_incomplete'],
])('the audit finds where a view turns %s, and names the cause', async (fault, cause) => {
  const view = await carelessView(fault);

  expect(await ok(view.control('audit'))).toMatchObject({
    deterministic: false,
    cause,
    sequence: 40,
    first_bad_sequence: 23,
  });
  expect(await ok(view.control('audit', { until: 22 }))).toMatchObject({ deterministic: true, sequence: 22 });
});

test('snapshots that differ, and queries that fail at times, are no fault', async () => {
  const verdict = await ok(
    (await carelessView('caching')).control('audit', { queries: ['late', { body_base64: 'AA==' }] }),
  );

  expect(verdict).toMatchObject({
    deterministic: true,
    cause: null,
    message: expect.stringContaining('Snapshot bytes differ'),
  });
  expect(resultsOf(verdict).queries).toBe('snapshots_differ');
});

test('the audit notices a live view that has gone astray, and by default tries recent queries', async () => {
  const view = await carelessView('x');
  expect(resultsOf(await ok(view.control('audit')))).toEqual({
    queries: 'same',
    restores: 'same',
    live: 'same',
  });
  await view.answer(40, 'secret');

  expect(await ok(view.control('audit', { queries: [''] }))).toMatchObject({ cause: 'live_state_differs' });
  expect(await ok(view.control('audit'))).toMatchObject({
    cause: 'query_changes_state',
    first_bad_sequence: 0,
  });
});

test('queries that arrive together each get their own answer, failure or wait', async () => {
  const log = await freshLog();
  const view = await log.deploy('moody');
  await ok(log.append('a'));
  await view.answer(1);
  // Sent while the gateway stands still, so that it reads them in one turn.
  async function together(queries: [options: string, input: string][]) {
    await Promise.all(queries.map(() => view.stats()));
    process.kill(installation.gateways[0].pid, 'SIGSTOP');
    const answers = Promise.all(queries.map(([options, input]) => view.query(options, input)));
    await sleep(50).finally(() => process.kill(installation.gateways[0].pid, 'SIGCONT'));
    return (await answers).map(({ status, bytes, json }) => (status === 200 ? bytes.length : json.code));
  }
  const sized = (sizes: number[]) => sizes.map((size): [string, string] => [patiently, `bytes ${size}`]);

  expect(await together(sized([0, 3, 2_000_000, 5, 1]))).toEqual([0, 3, 2_000_000, 5, 1]);
  expect(await together([...sized([1, 2]), [patiently, 'trap'], ...sized([3])])).toEqual([
    1,
    2,
    'query_failed',
    3,
  ]);
  expect(await together([...sized([1]), ['after=9&timeout_ms=200', ''], ...sized([2])])).toEqual([
    1,
    'view_behind',
    2,
  ]);
});
