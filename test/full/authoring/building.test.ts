import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { toolchainEnv } from '../../../scripts/setup/toolchains.js';
import { event, loadView } from '../../../sdk/testing/index.ts';
import { buildView, componentOf } from '../../../services/authoring/build/build-view.ts';
import { packagePath } from '../../../services/common/paths.ts';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { launch } from '../../support/command.ts';
import { shell } from '../../support/dev.ts';
import { coreModuleOf } from '../../support/examples.ts';

const viewfold = (cwd: string, args: string[], env = {}) =>
  launch(['view', ...args], { cwd, env: { ...toolchainEnv(), ...env } }).exited;

function sourceFile(text: string): string {
  const file = join(scratchFolder(), 'view.ts');
  writeFileSync(file, text);
  return file;
}

test.for([
  ['ts', 'npm test -- --test-reporter=tap', /# pass 3\n# fail 0/],
  // With the Rust on PATH and its own standard library, as a user would.
  ['rust', 'env -u RUSTC -u CARGO_UNSTABLE_BUILD_STD cargo test --locked', /1 passed; 0 failed/],
  ['go', 'go test', /^PASS/],
  ['python', 'python3 -m unittest 2>&1', /Ran 1 test[^]*OK/],
] as const)('a new project in %s passes its test, and builds', async ([lang, command, passed]) => {
  const folder = join(scratchFolder(), 'a folder');
  mkdirSync(folder);
  const project = join(folder, 'My.scores');
  expect(await viewfold(folder, ['new', 'My.scores', '--lang', lang])).toMatchObject({ code: 0 });

  expect(await shell(command, toolchainEnv(), project)).toMatch(passed);
  const tested = await viewfold(project, [
    'test',
    '.',
    'events.ndjson',
    '-q',
    '{"top":1}',
    '--points=3',
    '--json',
  ]);

  expect(tested).toMatchObject({ code: 0, stderr: '' });
  expect(JSON.parse(JSON.parse(tested.stdout).answers[0].body).leaders).toMatchObject([
    { player: 'ada', points: 50, sequence: 4 },
  ]);
});

test.for([
  ['rust', /needs cargo, which is not on PATH.*rustup/],
  ['go', /needs go, which is not on PATH.*Install Go/],
  ['python', /needs componentize-py, which is not on PATH.*pip/],
] as const)('a project in %s says which tool is missing', async ([lang, advice]) => {
  const folder = scratchFolder();
  await viewfold(folder, ['new', 'scores', '--lang', lang]);

  const built = await viewfold(folder, ['build', 'scores', '-o', 'v.wasm'], {
    PATH: folder,
    CARGO: undefined,
  });

  expect(built).toMatchObject({ code: 1, stderr: expect.stringMatching(advice) });
});

test.for(['ts', 'go'])(
  'from a checkout, the steps of a new project in %s name a command that is there',
  async (lang) => {
    const folder = scratchFolder();
    const script = `npm run -s --prefix '${packagePath()}' viewfold -- view new scores --lang ${lang}`;
    const [, command] = /^ +(.*) view test /m.exec(await shell(script, {}, folder))!;

    expect(await shell(`${command} --help`, { npm_config_yes: 'false' }, join(folder, 'scores'))).toMatch(
      'Usage: viewfold',
    );
  },
);

test('a small component is not said to have no size', async () => {
  const folder = scratchFolder();
  const core = await coreModuleOf(packagePath('examples/balances-assemblyscript'), folder);

  expect((await viewfold(folder, ['build', core, '-o', 'v.wasm'])).stdout).toMatch(/\([1-9][\d.]* kB\)/);
});

test("a compiler's complaint reaches the author", async () => {
  const folder = scratchFolder();
  await viewfold(folder, ['new', 'scores', '--lang', 'go']);
  writeFileSync(join(folder, 'scores/more.go'), 'package main\n\nvar x int = "text"\n');

  expect((await viewfold(folder, ['build', 'scores', '-o', 'v.wasm'])).stderr).toMatch('more.go:3:');
});

test.for([
  ['.', 'exists and is not empty'],
  ['notes', 'a file is in the way'],
  ['my view', 'cannot name a view'],
] as const)('view new refuses the name %j and overwrites nothing', async ([name, reason]) => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'notes'), 'mine');

  expect(await viewfold(folder, ['new', name])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(reason),
  });
  expect(readFileSync(join(folder, 'notes'), 'utf8')).toBe('mine');
});

test.for([
  ['{ apply() {}, query() {} }', 'has no "initial"'],
  ['{ initial: 0, query() {} }', 'no function "apply"'],
  ['{ initial: 0, async apply() {}, query() {} }', '"apply" must not be async'],
  ['{ initial: { a: new WeakSet() }, apply() {}, query() {} }', 'state.a is an instance of WeakSet'],
] as const)('the view %s is not built', async ([view, reason]) => {
  const file = sourceFile(`import { defineView } from 'viewfold/view'; export default defineView(${view});`);

  await expect(buildView(file, `${file}.wasm`)).rejects.toThrow(reason);
});

test("a wrong import is not taken for a view's missing export", async () => {
  const file = sourceFile(`import view from 'viewfold/view'; export default view;`);

  await expect(componentOf(file)).rejects.toThrow('"default" is not exported');
});

test.for(['quickjs', 'starlingmonkey'] as const)('on %s, apply may return the next state', async (engine) => {
  const file = sourceFile(`import { defineView } from 'viewfold/view';
    export default defineView({
      initial: () => 0n,
      apply: (sum, { type, json, sequence }) => (type ? sum + BigInt(json * sequence) : sum),
      query: (sum) => sum,
    });`);
  const view = await loadView(await componentOf(file, { engine }));

  await view.given(5, event(7, { type: 'added' })).thenAnswers('', '14');
  await view.when(event('x', { type: 'added' })).thenFails('The event is not JSON');
});

test('a plain machine can ask about the event, and is told to return bytes', async () => {
  const view = await loadView(
    sourceFile(`import { metadata } from 'viewfold:event';
      export const machine = {
        init() {},
        append() { if (metadata().eventType) throw new Error('typed at ' + metadata().sequence); },
        query: () => 'text',
        snapshot: () => new Uint8Array(),
        restore() {},
      };`),
  );

  await view
    .given('a')
    .when(event('b', { type: 'b' }))
    .thenFails(/typed at 2\n.*view\.ts:4/);
  await expect(view.query()).rejects.toThrow(
    '"query" returned a value of type string, but must return a Uint8Array',
  );
});
