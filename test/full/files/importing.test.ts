import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { packagePath } from '../../../services/common/paths.ts';
import { ok } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { range, type TestLog } from '../../support/logs.ts';
import { startProxy } from '../../support/proxy.ts';
import { lossyProxy } from '../../support/sdk.ts';
import { failure, newUser } from './fixtures.ts';

const installation = sharedInstallation();

const flightsFile = packagePath('node_modules/vega-datasets/data/flights-200k.json');
const bodiesOf = (numbers: number[]) => numbers.map((n) => `{"n":${n}}`);
const fileOf = (numbers: number[]) => `${bodiesOf(numbers).join('\n')}\n`;

/** Waits until the log has forgotten its idempotency keys, as it has on the next day. Appends `{}` twice. */
async function letKeysExpire(log: TestLog) {
  const append = () => ok(log.append('{}', { 'idempotency-key': 'probe' }));
  await append();
  await expect.poll(async () => (await append()).duplicate, { interval: 200 }).toBeUndefined();
}

test("200,000 flights import once though the import is killed twice, and a view's totals equal a direct count", async () => {
  const { log, start, json } = await newUser(installation);
  for (const reached of [30_000, 110_000]) {
    const running = start('import log -');
    // The pipe stays open, so the kill cannot come too late.
    running.stdin.write(readFileSync(flightsFile).subarray(0, -1_000_000));
    await expect.poll(() => log.lastSequence(), { interval: 10 }).toBeGreaterThan(reached);
    await running.kill();
  }
  const { imported, skipped } = await json(`import log ${flightsFile}`);

  const flights = JSON.parse(readFileSync(flightsFile, 'utf8'));
  const sum = (field: string) => flights.reduce((total, flight) => total + flight[field], 0);
  expect([imported + skipped, skipped > 110_000, await log.lastSequence()]).toEqual([200_000, true, 200_000]);
  expect(await (await log.deploy('flights')).answer(200_000)).toEqual({
    count: 200_000,
    delay: sum('delay'),
    distance: sum('distance'),
  });
});

test('a batch that was stored just before a kill is found among other events, after its key has expired', async () => {
  const { http, log, start, json, save } = await newUser(installation, {});
  const proxy = await lossyProxy(http.url);
  proxy.lose('append_batch', Infinity);
  const numbers = range(3).flatMap(() => [1, 1, 2]);
  save('a.ndjson', fileOf(numbers));
  const running = start('import log a.ndjson', { VIEWFOLD_URL: proxy.url });
  await expect.poll(() => log.lastSequence()).toBe(9);
  await running.kill();
  await ok(http.patch(log.path, { duplicate_window_secs: 1 }));
  await letKeysExpire(log);

  expect(await json('import log a.ndjson')).toMatchObject({ imported: 0, skipped: 9 });
  expect(await log.bodies()).toEqual([...bodiesOf(numbers), '{}', '{}']);
});

test('a batch that was still on its way at a kill is stored once', async () => {
  const { http, log, start, json, save } = await newUser(installation, {});
  const proxy = await startProxy(http.url);
  save('a.ndjson', fileOf(range(3)));
  const held = proxy.holdFrom('append_batch');
  const running = start('import log a.ndjson', { VIEWFOLD_URL: proxy.url });
  await held;
  running.pause();
  await ok(log.batch('a\nb\nc\nd'));

  expect(await json('import log a.ndjson')).toMatchObject({ imported: 3, skipped: 0 });
  proxy.release();
  running.resume();
  expect(await running.exited).toMatchObject(failure(5, /Another run/));
  expect(await log.bodies()).toEqual(['a', 'b', 'c', 'd', ...bodiesOf(range(3))]);
});

test('a corrected file goes on at the bad line, and one that was changed before it is refused', async () => {
  const { log, run, text, save } = await newUser(installation);
  save('a.csv', 'n,m\n1,a\n1,a\n\n2,b,c\n3,d\n');
  expect(await run('import log a.csv')).toMatchObject(failure(2, /^a.csv, line 5: .*\n.*first 2 events/));
  await letKeysExpire(log);
  expect(await run('import log -', 'n,m\n1,a\n1,A\n2,b\n')).toMatchObject(failure(2, /--skip 2 .* --again/));

  save('mended.csv.gz', gzipSync('n;m\r\n1;a\r\n1;a\r\n2;b,c\r\n3;d\r\n'));
  expect(await text('import log mended.csv.gz')).toMatch(
    /^Imported 2 events, up to sequence 6, after 2 events/,
  );
  expect(await text('import log mended.csv.gz')).toMatch(/^Nothing is new.*--again/);
  expect((await log.bodies()).map((body) => JSON.parse(body).m)).toEqual([
    'a',
    'a',
    undefined,
    undefined,
    'b,c',
    'd',
  ]);
});

test('another file is imported whole, however it starts, and only one that holds all of an earlier one needs a flag', async () => {
  const { log, run, json } = await newUser(installation, {});
  const long = range(30_000);
  const other = [...long.slice(0, -1), 0];
  await json('import log -', fileOf(long));
  expect(await json('import log -', fileOf(other))).toMatchObject({ imported: 30_000, skipped: 0 });
  expect(await json('import log -', fileOf([1, 2]))).toMatchObject({ imported: 2 });
  expect(await run('import log -', fileOf([1, 2, 7]))).toMatchObject(failure(2, /--grown .* --again/));
  expect(await json('import log - --grown', fileOf([1, 2, 7]))).toMatchObject({ imported: 1, skipped: 2 });
  expect(await json('import log -', fileOf(long))).toMatchObject({ imported: 0, skipped: 30_000 });

  expect(await log.bodies()).toEqual(bodiesOf([...long, ...other, 1, 2, 7]));
});

test('what a slow, gzipped pipe gives is stored as it comes', async () => {
  const { log, start } = await newUser(installation, {});
  const running = start('import log -');
  for (const last of [3, 6, 9]) {
    running.stdin.write(gzipSync(fileOf(range(3, last - 2))));
    await expect.poll(() => log.lastSequence()).toBe(last);
  }
  running.stdin.end();

  expect((await running.exited).code).toBe(0);
  expect(await log.bodies()).toEqual(bodiesOf(range(9)));
});

test('a run with --again or --skip can be repeated too', async () => {
  const { log, run, json } = await newUser(installation, {});
  await json('import log -', fileOf([1, 2, 3]));
  expect(await run('import log - --again', `${fileOf([1, 2])}{`)).toMatchObject(failure(2, /line 3/));
  expect(await json('import log - --again', fileOf([1, 2, 3]))).toMatchObject({ imported: 1, skipped: 2 });
  for (const imported of [1, 0])
    expect(await json('import log - --skip 2', fileOf([4, 5, 6]))).toMatchObject({ imported });
  expect(await run('import log - --skip 9', fileOf([7]))).toMatchObject(failure(2, /only 1 event/));

  expect(await log.bodies()).toEqual(bodiesOf([1, 2, 3, 1, 2, 3, 6]));
});

test('an event that the server refuses is told with its line, and those before it are stored', async () => {
  const { log, run, json } = await newUser(installation, {});
  const exported = (value: string) =>
    `${JSON.stringify({ viewfold_export: 1, headers: { h: value }, body: 'x' })}\n`;
  const { code, stderr } = await run(
    'import log - --json',
    `${fileOf([1, 2])}\n${exported('h'.repeat(20_000))}`,
  );
  expect([code, JSON.parse(stderr)]).toMatchObject([2, { code: 'too_large', line: 4, imported: 2 }]);

  expect(await json('import log -', fileOf([1, 2]) + exported('h'))).toMatchObject({
    imported: 1,
    skipped: 2,
  });
  expect(await log.bodies()).toEqual([...bodiesOf([1, 2]), 'x']);
});

test('a missing file or log is told, and a fenced log takes its token', async () => {
  const { run, text, json } = await newUser(installation, {});
  expect(await run('import log missing')).toMatchObject(failure(2, /no such file/));
  expect(await run('import log .')).toMatchObject(failure(2, /it is a folder/));
  expect(await run('import new -', '{}')).toMatchObject(failure(4, /--create/));
  expect(await text('import new - --create')).toBe('The file holds no events.\n');
  await text('log fence new mine');
  expect(await run('import new -', '{}')).toMatchObject(failure(5, /--fencing-token/));
  expect(await json('import new - --fencing-token mine', '{}')).toEqual({
    imported: 1,
    skipped: 0,
    last_sequence: 1,
  });
});
