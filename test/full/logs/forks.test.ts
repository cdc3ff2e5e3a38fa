import { expect, test } from 'vitest';
import { launch } from '../../support/command.ts';
import { ok, outcome, type Client } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { chainOf, logAt, newLog, range, type TestLog } from '../../support/logs.ts';
import { newClient } from '../../support/sdk.ts';

const installation = sharedInstallation({ gateways: 2 });

const fork = (source: TestLog, body: object) => source.client.post(`${source.path}/fork`, body);
const namesOf = async (tenant: Client) => (await ok(tenant.get('/logs'))).logs.map(({ name }) => name);

test('a fork has the events and settings of its source, and none of its keys, fence or closure', async () => {
  const tenant = await installation.newTenant();
  const source = await newLog(tenant, 'source', { duplicate_window_secs: 77, retention: { max_events: 9 } });
  await source.append('a', { 'idempotency-key': 'k', 'event-type': 'first', 'ce-id': '1' });
  await source.batch('b\nc\nd');
  await ok(tenant.post(`${source.path}/fence`, { token: 't' }));
  await ok(tenant.post(`${source.path}/close`));
  const events = await source.events();

  expect(await ok(fork(source, { name: 'fork', until: 3 }))).toMatchObject({ last_sequence: 3 });
  await ok(tenant.delete(source.path));
  const copy = logAt(tenant, 'fork').at(installation.gateways[1]!);
  expect(await copy.events()).toEqual(events.slice(0, 3));
  expect(await ok(copy.append('x', { 'idempotency-key': 'k' }))).toEqual({ success: true, sequence: 4 });
  expect(await (await copy.deploy('chain')).answer(4)).toEqual(chainOf(['a', 'b', 'c', 'x']));
  expect(await ok(tenant.get(copy.path))).toMatchObject({
    duplicate_window_secs: 77,
    retention: { max_events: 9 },
  });
  await newLog(tenant, 'source');
});

test('a fork of many frames starts at the trim point', async () => {
  const tenant = await installation.newTenant();
  const source = await newLog(tenant);
  for (const batch of range(12))
    await source.batch(
      range(5)
        .map((n) => `${batch}.${n}`.padEnd(60_000))
        .join('\n'),
    );
  const events = await source.events();
  await ok(tenant.post(`${source.path}/trim`, { before: 8 }));

  await ok(fork(source, { name: 'fork' }));
  expect((await ok(tenant.get('/logs/fork/events'))).events).toEqual(events.slice(7));
  expect(await outcome(tenant.get('/logs/fork/events?from=7'))).toMatchObject({
    status: 410,
    first_sequence: 8,
  });
  const view = await logAt(tenant, 'fork').deploy('chain', { query: '?from=earliest' });
  expect(await view.answer(60)).toMatchObject({ count: 53 });

  await ok(fork(source, { name: 'empty', until: 7 }));
  expect(await ok(logAt(tenant, 'empty').append('next'))).toMatchObject({ sequence: 8 });
  expect(await outcome(fork(source, { name: 'early', until: 6 }))).toMatchObject({ status: 410 });
});

test('a fork that is refused, even halfway, leaves nothing', async () => {
  const tenant = await installation.newTenant({ max_storage_bytes: 6_000_000 });
  const source = await newLog(tenant, 'in/source');
  for (const n of range(5)) await ok(source.append(`${n}`.padEnd(1_000_000)));
  const limited = tenant.as((await ok(tenant.post('/keys', { name: 'k', log_prefix: 'in/' }))).api_key);

  expect(await outcome(fork(source, { name: 'fork', until: 6 }))).toMatchObject({ status: 400 });
  expect(await outcome(fork(source, { name: 'in/source' }))).toMatchObject({ code: 'already_exists' });
  expect(await outcome(fork(logAt(limited, source.name), { name: 'fork' }))).toMatchObject({ status: 403 });
  expect(await outcome(fork(source, { name: 'fork' }))).toMatchObject({ code: 'quota_exceeded' });
  expect(await namesOf(tenant)).toEqual(['in/source']);
  expect((await ok(tenant.get('/usage'))).usage.storage_bytes).toBeLessThan(5_100_000);
});

test('the SDK forks a log', async () => {
  const log = await (await newClient(installation)).viewfold.log('source').create();
  await log.appendBatch(['a', 'b']);
  const copy = await log.fork('fork', { until: 1, duplicateWindowSecs: 5 });

  expect(await copy.append('c')).toMatchObject({ sequence: 2 });
  expect(await copy.info()).toMatchObject({ name: 'fork', duplicateWindowSecs: 5 });
});

test('the command forks a log', async () => {
  const tenant = await installation.newTenant();
  await (await newLog(tenant, 'source')).batch('a\nb\nc');
  const env = { VIEWFOLD_URL: tenant.url, VIEWFOLD_API_KEY: tenant.key };

  expect(await launch(['log', 'fork', 'source', 'fork', '--until', '2'], { env }).exited).toMatchObject({
    code: 0,
    stdout: 'Created the log fork, with 2 events of source.\n',
  });
  expect(await logAt(tenant, 'fork').bodies()).toEqual(['a', 'b']);
});
