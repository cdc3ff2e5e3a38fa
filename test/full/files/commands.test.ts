import { expect, test } from 'vitest';
import { guest } from '../../support/guests.ts';
import { ok } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { logAt, range } from '../../support/logs.ts';
import { failure, linesIn, newUser } from './fixtures.ts';

const installation = sharedInstallation();

const acting = /[^\P{Cc}\n\t]|\p{Bidi_Control}/u;
const base64 = (bytes: Uint8Array) => Buffer.from(bytes).toString('base64');
const sequencesIn = (text: string) => linesIn(text).map((line) => parseInt(line));

test('an export is restored exactly, and so is any selection of its lines', async () => {
  const { http, log, text } = await newUser(installation, {});
  const events = [
    { body: '' },
    { body: '\uFEFF line\r\nbreaks\0\x1b[2J\x9b\u202e\u2028\uFFFD 😀 ', type: 'a.b' },
    {
      body_base64: base64(Uint8Array.from(range(256, 0))),
      headers: { 'ce-id': 'é', 'Any Name': '\n', '1': '' },
    },
    { body: '{"viewfold_export":1,"body":"inner"}', headers: { 'ce-type': 'cloud.type' } },
    { body: '{ "big" : 12345678901234567890 }' },
    { body_base64: base64(Buffer.alloc(2 ** 20, 1)) },
    { body_base64: base64(Buffer.alloc(2 ** 20, 255)) },
  ];
  await ok(log.batch(JSON.stringify(events), {}, '?format=json'));
  await ok(log.batch('same\n'.repeat(2_500)));
  const contentOf = async (name: string) =>
    (await logAt(http, name).events()).map(({ sequence: _, timestamp: _at, ...content }) => content);

  const exported = await text('export log');
  expect(acting.test(exported)).toBe(false);
  await text('import copy - --create', exported);
  await text('import part - --create', linesIn(exported).slice(2, 4).join('\n'));
  await text('import typed - --create', await text('export log --types a.*'));

  const original = await contentOf('log');
  expect(original).toHaveLength(2_507);
  expect(await contentOf('copy')).toEqual(original);
  expect(await contentOf('part')).toEqual(original.slice(2, 4));
  expect(await contentOf('typed')).toEqual([original[1]]);
});

test('an export that is cut off exits with an error', async () => {
  const { http, log, start, run } = await newUser(installation, {});
  for (const _ of range(4)) await ok(log.batch(`${'x'.repeat(200)}\n`.repeat(25_000)));
  const running = start('export log');
  await running.ready();
  running.pause();
  await ok(http.post(`${log.path}/trim`, { before: 100_000 }));
  running.resume();

  const { stdout, ...end } = await running.exited;
  expect(end).toMatchObject(failure(4, /trimmed/));
  expect(await run('import part - --create', stdout.slice(0, 1_000))).toMatchObject(
    failure(2, /line 4: It is not JSON/),
  );
});

test('tail prints the last events harmlessly, and follows until the log is closed', async () => {
  const { log, start, text } = await newUser(installation, {});
  for (const body of ['a', 'b']) await ok(log.append(body, { 'event-type': 'rare.one' }));
  await ok(log.batch('x\n'.repeat(3_000)));
  await ok(log.append('\x1b[2J\x9b\u202e\r\n\t', { 'event-type': 'rare.two' }));

  expect(sequencesIn(await text('tail log'))).toEqual(range(10, 2_994));
  expect(sequencesIn(await text('tail log -n 2 --types rare.*'))).toEqual([2, 3_003]);
  expect(sequencesIn(await text('tail log --from 2 --limit 2'))).toEqual([2, 3]);
  expect(await text('tail log -n 1 --json')).not.toMatch(acting);

  const following = start('tail log -f -n 1');
  await expect
    .poll(() => following.output.stdout)
    .toMatch(/Z\trare.two\t\\u001b\[2J\\u009b\\u202e\\u000d\\u000a\\u0009\n$/);
  await ok(log.append(Buffer.of(255)));
  await expect.poll(() => following.output.stdout).toMatch(/\n3004\t.*\t-\tbase64:\/w==\n$/);
  await text('log close log');
  expect((await following.exited).code).toBe(0);
});

test('logs are bounded, trimmed, fenced and closed', async () => {
  const { log, run, text, json, save } = await newUser(installation, {});
  await json('log create bounded --max-events 5 --max-bytes 100');
  expect((await json('log update bounded --max-age-secs 60 --max-bytes none')).retention).toEqual({
    max_age_secs: 60,
    max_bytes: null,
    max_events: 5,
  });
  expect(await run('log update bounded')).toMatchObject(failure(2, /--max-events/));

  await ok(log.batch('a\nb\nc'));
  expect(await run('log trim log --before 3')).toMatchObject({
    code: 0,
    stdout: 'The log log starts at sequence 3.\n',
    stderr: expect.stringContaining('dedup window'),
  });
  expect(await text('log show log')).toMatch(/Trimmed events .*dedup window/);
  expect(await run('tail log --from 1')).toMatchObject(failure(4, /trimmed/));
  save('tiny.wasm', await guest('tiny'));
  expect((await run('view deploy tiny.wasm --log log')).stderr).toMatch(/--from earliest.*--state restore/);
  expect(await json('view deploy tiny.wasm --log log --from earliest')).toMatchObject({
    processed_sequence: 3,
  });

  await text('log fence log mine');
  expect(await run('append log x')).toMatchObject(failure(5, /--fencing-token/));
  await text('append log x --fencing-token mine');
  expect(await run('log fence log')).toMatchObject(failure(2, /--lift/));
  expect(await json('log fence log --lift')).toMatchObject({ fenced: false });
  expect(await json('log close log')).toMatchObject({ closed: true, last_sequence: 4 });
  expect(await run('append log x')).toMatchObject(failure(5, /closed/));
});

test('a consumer gives its events until they are confirmed', async () => {
  const { log, text, json } = await newUser(installation, {});
  await ok(log.batch('a\nb\nc\nd\ne'));
  expect(await json('consumer create log mail --from 2')).toMatchObject({ confirmed_sequence: 1, lag: 4 });
  expect(sequencesIn(await text('consumer fetch log mail --limit 1'))).toEqual([2]);
  expect(sequencesIn(await text('consumer fetch log mail --limit 1 --confirm'))).toEqual([2]);
  await text('consumer confirm log mail 3');
  await text('log close log');
  expect(sequencesIn(await text('consumer fetch log mail -f --limit 1'))).toEqual([4, 5]);
  expect(await text('consumer list log')).toMatch(/\nmail +5 +0 /);
  await text('consumer delete log mail');
  expect(await json('consumer list log')).toEqual({ consumers: [] });
});

test('schemas are kept as they are written, and stop an import at the line that does not fit', async () => {
  const { log, run, text, json } = await newUser(installation, {});
  const schema = {
    type: 'object',
    properties: { unit_price: { type: 'integer' } },
    additionalProperties: false,
  };
  expect(await json('schema add log order.paid -', JSON.stringify(schema))).toEqual({
    version: 1,
    duplicate: false,
  });
  expect(await run('schema add log order.paid -', '{"type":"string"}')).toMatchObject(
    failure(5, /BACKWARD|compatib/),
  );
  expect(JSON.parse(await text('schema show log order.paid'))).toEqual(schema);
  expect((await json('schema list log')).schemas).toMatchObject([{ type: 'order.paid', schema }]);
  expect((await json('schema asyncapi log')).asyncapi).toMatch(/^3\./);

  const fileWith = (price: string) => `${'{"unit_price":1}\n'.repeat(12_000)}{"unit_price":${price}}\n{}\n`;
  const command = 'import log - --type order.paid';
  expect(await run(command, fileWith('"2"'))).toMatchObject(
    failure(2, /^stdin, line 12001: Its event .*\/unit_price/),
  );
  expect(await json(command, fileWith('2'))).toMatchObject({ imported: 2, skipped: 12_000 });
  expect(await log.lastSequence()).toBe(12_002);
  await text('schema delete log order.paid');
  expect(await json('schema list log')).toEqual({ schemas: [] });
});
