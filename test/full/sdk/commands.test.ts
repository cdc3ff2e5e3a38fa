import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { packagePath } from '../../../services/common/paths.ts';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { launch, mainFile, type Env } from '../../support/command.ts';
import { startDev } from '../../support/dev.ts';
import { guest } from '../../support/guests.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { logAt, newLog } from '../../support/logs.ts';
import { lossyProxy } from '../../support/sdk.ts';

const installation = sharedInstallation();

/** Runs commands that are written as words with spaces between them, as a list where that does not do. */
function commandsWith(env: Env, cwd = scratchFolder()) {
  function start(args: string | string[], stdin: string | Buffer = '', more: Env = {}) {
    const running = launch(typeof args === 'string' ? args.split(' ') : args, {
      env: { ...env, ...more },
      cwd,
    });
    running.stdin.on('error', () => {}).end(stdin);
    onTestFinished(async () => void (await running.kill()));
    return running;
  }
  const run = (...args: Parameters<typeof start>) => start(...args).exited;
  async function text(...args: Parameters<typeof start>) {
    const { code, stdout, stderr } = await run(...args);
    expect(code, stderr).toBe(0);
    return stdout;
  }
  const json = async (args: string, stdin = '') => JSON.parse(await text(`${args} --json`, stdin));
  /** On a terminal, where stdout has all that is shown. */
  function onTerminal(args: string[]) {
    const spawn = 'import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))';
    const running = launch(args, { env, cwd, command: ['python3', '-c', spawn, process.execPath, mainFile] });
    onTestFinished(async () => void (await running.kill()));
    return running;
  }
  return { start, run, text, json, onTerminal, cwd };
}

async function newUser() {
  const http = await installation.newTenant();
  return { http, ...commandsWith({ VIEWFOLD_URL: http.url, VIEWFOLD_API_KEY: http.key }) };
}

const failure = (code: number, message: RegExp) => ({
  code,
  stdout: '',
  stderr: expect.stringMatching(message),
});

test('logs are made, filled, shown and deleted', async () => {
  const { http, run, text, json } = await newUser();
  expect(await text('log create orders --duplicate-window-secs 60')).toBe('Created the log orders.\n');
  expect(await json('log create 注文 --if-missing')).toMatchObject({ name: '注文', last_sequence: 0 });
  expect(await run('log create orders')).toMatchObject(failure(5, /orders/));

  expect(await text('append orders tea --type order.paid --header ce-id=1=2')).toBe('Appended event 1.\n');
  expect(await json('append orders --lines', 'a\r\n\nb\n')).toEqual({ sequences: [2, 3], duplicate: false });
  await text('append orders', Buffer.of(0xff, 0x0a));
  expect(await run('append orders')).toMatchObject(failure(2, /Give the event/));
  expect(await run('append orders -f missing')).toMatchObject(
    failure(2, /Cannot read missing: there is no such file/),
  );
  const utf16 = Buffer.from('\ufeffa\r\nb\r\n', 'utf16le');
  expect(await run('append orders --lines', utf16)).toMatchObject(failure(2, /UTF-16/));
  const mismatch = await run('append orders x --expected-sequence 1 --json');
  expect([mismatch.code, JSON.parse(mismatch.stderr)]).toMatchObject([5, { last_sequence: 4 }]);
  expect(await logAt(http, 'orders').events()).toMatchObject([
    { body: 'tea', type: 'order.paid', headers: { 'ce-id': '1=2' } },
    { body: 'a\r' },
    { body: 'b' },
    { body_base64: '/wo=' },
  ]);

  expect(await text('log list')).toMatch(/^NAME {4}EVENTS {2}SIZE.*\norders {7}4 .*\n注文 {9}0 .*\n$/);
  expect(await text('log show orders')).toMatch(/Sequences +1 to 4\n[^]*Dedup window +60 s/);
  expect(await json('log update orders --duplicate-window-secs default')).toEqual(
    (await http.get('/logs/orders')).json,
  );
  await text('log delete orders');
  expect(await run('log show orders')).toMatchObject(failure(4, /"viewfold log list" lists yours/));
  expect(await run('log list --limit few')).toMatchObject(failure(2, /whole number/));
});

test('keys and tenants are managed', async () => {
  const { url, key } = installation.admin;
  const { run, text, json } = commandsWith({ VIEWFOLD_URL: url, VIEWFOLD_ADMIN_KEY: key });
  const { tenant_id: id, api_key: apiKey } = await json('tenant create acme --max-logs 3');
  const owner = commandsWith({ VIEWFOLD_URL: url, VIEWFOLD_API_KEY: apiKey });

  const reader = await owner.json('key create page --role reader --expires-at 4070908800');
  expect(await owner.text('key list')).toMatch(
    /\npage +\S{36} +reader +- +2099-01-01T00:00:00Z +\S{36} \(first key\)\n/,
  );
  expect(await run('log create a', '', { VIEWFOLD_API_KEY: reader.api_key })).toMatchObject({ code: 3 });
  await owner.text(`key revoke ${reader.api_key_id}`);
  expect(await text(`key create spare --tenant ${id}`)).toMatch(/API key +vf_/);
  expect(await owner.text('tenant show')).toMatch(/Logs +0, at most 3\n[^]*Keys +2, /);
  expect(await owner.run('tenant list')).toMatchObject(failure(3, /Set VIEWFOLD_ADMIN_KEY/));

  expect(await json(`tenant update ${id} --max-logs none`)).toMatchObject({ quotas: { max_logs: null } });
  expect(await text('tenant list --prefix acme')).toContain(id);
  await text(`tenant delete ${id}`);
  expect(await run(`tenant show ${id}`)).toMatchObject({ code: 4 });
});

test('an append in doubt says how to repeat it, and a gateway that is gone is told apart', async () => {
  const { http, run, text } = await newUser();
  const log = await newLog(http, 'orders');
  const proxy = await lossyProxy(http.url);
  proxy.lose('/append', Infinity);

  const { code, stderr } = await run('append orders tea', '', { VIEWFOLD_URL: proxy.url });
  expect(code).toBe(8);
  const flag = /--idempotency-key=\S+/.exec(stderr)![0];
  expect(await text(`append orders tea ${flag}`)).toBe('Already stored as event 1.\n');
  expect(await log.bodies()).toEqual(['tea']);

  const gone = await installation.addGateway();
  await gone.kill();
  expect(await run('log list', '', { VIEWFOLD_URL: gone.url })).toMatchObject(failure(7, /ECONNREFUSED/));
});

test('a view is deployed, fails, is mended, questioned and rolled back', async () => {
  const { http, start, run, text, json, cwd } = await newUser();
  const log = await newLog(http, 'orders');
  await log.batch('say \x1b[2J\u009b\u202eloud\ntrap\nc');
  for (const name of ['moody', 'echo']) writeFileSync(join(cwd, `${name}.wasm`), await guest(name));

  expect(await run('view deploy moody.wasm --log orders')).toMatchObject(
    failure(6, /Version 1 of the view moody failed at event 2: append failed[^]*told to trap[^]*view skip/),
  );
  expect(await text('view list orders')).toMatch(/\nmoody +failed at 2 +1 +1 +2 /);
  expect(await text('view output orders moody')).toContain('1\tstdout\t\\u001b[2J\\u009b\\u202eloud\n');
  expect(await text('view output orders moody --json')).toMatch(/^[ -~]+\n$/);
  expect(await run('query orders moody')).toMatchObject(failure(6, /--after 0/));
  await text('view skip orders moody 2');
  expect(await text('query orders moody')).toBe('{"count":2}');
  expect(await json('query orders moody --at 1')).toEqual({ sequence: 1, body: '{"count":1}' });
  expect(await json('query orders moody --at-time 2000-01-01T00:00:00Z')).toMatchObject({ sequence: 0 });
  expect(await run('query orders moody --at 1 --after 1')).toMatchObject({ code: 2 });
  expect(await text('view audit orders moody --query x')).toMatch(/Deterministic +yes/);

  const watch = start('view watch orders moody');
  await expect.poll(() => watch.output.stdout).toBe('3\t{"count":2}\n');
  await text('view pause orders moody');
  await log.append('d');
  expect(await run('query orders moody')).toMatchObject({ code: 5 });
  await text('view resume orders moody');
  await expect.poll(() => watch.output.stdout).toBe('3\t{"count":2}\n4\t{"count":3}\n');

  expect(await json('view deploy echo.wasm --log orders --name moody')).toMatchObject({ version: 2 });
  expect(await text('query orders moody -f -', 'exact \x1b bytes')).toBe('exact \x1b bytes');
  expect(await text('view rollback orders moody')).toMatch(/is live, at sequence 4/);
  await text('view rebuild orders moody');
  expect(await text('view stats orders moody')).toMatch(/Skipped +2\n/);
  await text('view delete orders moody');
  expect(await watch.exited).toMatchObject({ code: 4 });
});

test('a terminal gets a progress bar, no control characters, and a question before a deletion', async () => {
  const { http, onTerminal, cwd } = await newUser();
  const log = await newLog(http, 'orders');
  await log.batch('a\nb\nc');
  writeFileSync(join(cwd, 'echo.wasm'), await guest('echo'));

  const deployed = await onTerminal(['view', 'deploy', 'echo.wasm', '--log', 'orders']).exited;
  expect(deployed.stdout).toMatch(/Catching up [█░]+ \d+% +\d of 3 events[^]*is live, at sequence 3/);
  expect(await onTerminal(['query', 'orders', 'echo', '\x1b]0;title\x07\rok']).exited).toMatchObject({
    code: 0,
    stdout: '\\u001b]0;title\\u0007\\u000dok\r\n',
  });

  for (const [answer, code, status] of [
    ['', 2, 200],
    ['y', 0, 404],
  ]) {
    const asking = onTerminal(['log', 'delete', 'orders']);
    await expect.poll(() => asking.output.stdout).toContain('with its views and 3 events? [y/N]');
    asking.stdin.write(`${answer}\r`);
    expect([(await asking.exited).code, (await http.get(log.path)).status]).toEqual([code, status]);
  }
});

test('an audit that finds a fault has an exit code of its own', async () => {
  const { http, run } = await newUser();
  const log = await newLog(http, 'orders');
  await log.batch('x\nforgetful\nx\nx');
  await log.deploy('careless');

  expect(await run(['view', 'audit', 'orders', 'careless', '--query', ''])).toMatchObject({
    code: 9,
    stdout: expect.stringMatching(/Deterministic +no\n[^]*Cause +snapshot_incomplete/),
  });
});

test('deploy --watch follows the saves of a source, through a broken one', async () => {
  const { http, start, text, cwd } = await newUser();
  await newLog(http, 'orders');
  const folder = join(cwd, 'greeter');
  mkdirSync(folder);
  const echo = readFileSync(packagePath('test/guests/echo.ts'), 'utf8');
  const source = echo.replace('=> input', '=> new TextEncoder().encode(word)');
  writeFileSync(join(folder, 'view.ts'), `import { word } from './word.ts';\n${source}`);
  writeFileSync(join(folder, 'word.ts'), "export const word = 'one';");

  const { output } = start('view deploy greeter/view.ts --log orders --watch');
  await expect.poll(() => output.stdout).toContain('Version 1 of greeter is live');
  writeFileSync(join(folder, 'word.ts'), 'export const word = ;');
  await expect.poll(() => output.stderr).toContain('word.ts');
  expect(await text('query orders greeter')).toBe('one');
  writeFileSync(join(folder, 'word.ts'), "export const word = 'two';");
  await expect.poll(() => output.stdout).toContain('Version 2 of greeter is live');
  expect(await text('query orders greeter')).toBe('two');
});

test('without variables, the commands find a running dev, and keep its keys to it', async () => {
  const home = scratchFolder();
  mkdirSync(join(home, 'project'));
  const below = commandsWith({}, join(home, 'project'));
  const dev = await startDev(join(home, '.viewfold'), ['--workers', '0']);

  await below.text('log create orders');
  expect(await below.text('tenant list')).toMatch(/\ndev /);
  const elsewhere = await newUser();
  expect(await elsewhere.text(['log', 'list', '--data-dir', join(home, '.viewfold')])).toContain('orders');
  expect(await below.run('log list', '', { VIEWFOLD_URL: elsewhere.http.url })).toMatchObject(
    failure(3, /Set VIEWFOLD_API_KEY/),
  );

  await dev.kill();
  expect(await below.run('log list')).toMatchObject(failure(7, /No "viewfold dev" runs/));
});
