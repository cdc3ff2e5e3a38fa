import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { buildView } from '../../../services/authoring/build/build-view.ts';
import { CommandError } from '../../../services/common/errors.ts';
import { packagePath } from '../../../services/common/paths.ts';
import { compileComponent } from '../../../services/sandbox/compile.ts';
import { ask, feed, open, startSandbox } from '../../sandbox/harness.ts';

async function project(files: Record<string, string>): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'viewfold test '));
  onTestFinished(() => rm(folder, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    await mkdir(dirname(join(folder, name)), { recursive: true });
    await writeFile(join(folder, name), text);
  }
  return folder;
}

test('a project is bundled with its files and packages', async () => {
  const folder = await project({
    'package.json': '{ "main": "lib/start.ts" }',
    'node_modules/shout/package.json': '{ "main": "main.js" }',
    'node_modules/shout/main.js': 'module.exports = (text) => text.toUpperCase();',
    'lib/words.ts': 'export const greeting: string = "grüße \\ud800";',
    'lib/start.ts': `
      import shout from 'shout';
      import { greeting } from './words.ts';
      console.log('There is no host yet.', Math.random());
      class Greeter {
        text = greeting;
        init() {}
        append() { this.text = shout(this.text); }
        query() { return new TextEncoder().encode(this.text); }
        snapshot() { return new Uint8Array(); }
        restore() {}
      }
      export const machine = new Greeter();`,
  });
  const output = join(folder, 'out/view.wasm');

  await buildView(folder, output);
  const instance = await open(startSandbox(), await compileComponent(await readFile(output)));
  await feed(instance, 'a');

  expect((await instance.query(Buffer.alloc(0))).output).toEqual(Buffer.from('GRÜSSE \ufffd'));
});

test.for([
  ['no view', { 'notes.txt': '' }, /holds no view.*view\.ts/],
  ['a syntax error', { 'view.ts': '\nexport const machine = {;' }, /view\.ts:2:/],
  [
    'no machine',
    { 'index.js': 'export const other = 1;' },
    /index\.js must `export default defineView.*`export const machine/,
  ],
  [
    "one of Node's modules",
    { 'view.ts': 'export * as machine from "node:fs";' },
    /node:fs[^]*not Node's modules/,
  ],
  ['a missing function', { 'view.ts': 'export const machine = { init() {} };' }, /no function "append"/],
  [
    'an exception',
    { 'src/index.ts': 'export const machine = {};\n\nJSON.parse("{");' },
    /in JSON[^]*index\.ts:3\)$/,
  ],
] as const)('a project with %s is not built, and is told why', async ([, files, reason]) => {
  const folder = await project(files);

  const error = await buildView(folder, join(folder, 'view.wasm')).catch((error) => error);

  expect(error).toBeInstanceOf(CommandError);
  expect(error.message).toMatch(reason);
});

test('the counter example counts', async () => {
  const instance = await open(startSandbox(), 'counter');

  await feed(instance, 'anything');

  expect((await instance.query(Buffer.from('whatever'))).output.toString()).toBe('{"count":1}');
});

test('the earthquake example answers questions about a week of quakes', async () => {
  const { features } = JSON.parse(
    await readFile(packagePath('node_modules/vega-datasets/data/earthquakes.json'), 'utf8'),
  );
  const sandbox = startSandbox();
  const [fed, instance] = [await open(sandbox, 'earthquakes'), await open(sandbox, 'earthquakes')];

  await feed(
    fed,
    'not JSON',
    'null',
    '{"properties":{"mag":null}}',
    ...features.map((one: object) => JSON.stringify(one)),
  );
  await instance.restore(await fed.snapshot());

  expect(await ask(instance, '{"top":3}')).toEqual({
    count: 1707,
    strongest: { magnitude: 6.4, place: '22km NNE of Hualian, Taiwan' },
    by_magnitude: { '-1': 44, '0': 667, '1': 550, '2': 229, '3': 89, '4': 89, '5': 34, '6': 5 },
    by_region: [
      { region: 'California', count: 825, max_magnitude: 4.33 },
      { region: 'Alaska', count: 311, max_magnitude: 4.8 },
      { region: 'Nevada', count: 184, max_magnitude: 3.4 },
    ],
  });
  expect(await ask(instance, '{"region":"Nevada","min_magnitude":2}')).toEqual({
    count: 5,
    strongest: { magnitude: 3.4, place: '57km N of Austin, Nevada' },
    by_magnitude: { '2': 4, '3': 1 },
    by_region: [{ region: 'Nevada', count: 5, max_magnitude: 3.4 }],
  });
  expect((await ask(instance)).by_region).toHaveLength(5);
  expect(await ask(instance, '{"region":"Atlantis"}')).toEqual({
    count: 0,
    strongest: null,
    by_magnitude: {},
    by_region: [],
  });
  for (const malformed of ['{', '[]', 'null', '{"top":-1}', '{"min_magnitude":"2"}'])
    expect(await ask(instance, malformed)).toEqual({ error: expect.any(String) });
});
