import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../services/common/paths.ts';
import { scratchFolder } from '../embedded/fixtures.ts';
import { answerOn, follow, sharedBrowser } from '../support/browser.ts';
import { launch } from '../support/command.ts';
import { countEarthquakes, demoOnScreen, expectWalkThrough, launchDev, shell } from '../support/dev.ts';

const open = sharedBrowser();

/** A repository with the files of this checkout as they are now, committed or not. */
async function repository(): Promise<string> {
  const folder = join(scratchFolder(), 'viewfold');
  const files = (await shell('git ls-files -z --cached --others --exclude-standard', {})).split('\0');
  for (const file of files)
    if (file && existsSync(packagePath(file))) cpSync(packagePath(file), join(folder, file));
  await shell(
    'git init -q && git add -A && git -c user.name=test -c user.email=test@localhost commit -qm test',
    {},
    folder,
  );
  return folder;
}

test('in a fresh clone, npm start prints the answer and serves the walk-through', async () => {
  const clone = await repository();
  const running = launch(['start'], { command: ['npm'], cwd: clone, env: { VIEWFOLD_PORT: 0 } });
  try {
    const { answer, curl, env } = await demoOnScreen(running);
    expect(answer).toEqual(countEarthquakes());
    const inAlaska = countEarthquakes(({ mag, place }) => mag >= 4 && place.endsWith(', Alaska'));
    expect(JSON.parse(await shell(curl, {}))).toEqual(inAlaska);
    await expectWalkThrough(env, clone);
  } finally {
    await running.stop();
  }
  expect(await shell('git status --short', {}, clone)).toBe('');
});

test.each([
  [
    'npm pack',
    async (project: string) =>
      (await shell(`npm pack --silent --pack-destination ${project}`, {})).trim().split('\n').at(-1),
  ],
  ['a git URL', async () => `git+file://${await repository()}`],
])(
  'installed from %s, it runs the demo, console and walk-through, and builds a view',
  async (_how, source) => {
    const project = join(scratchFolder(), 'project');
    mkdirSync(project);
    await shell(`npm init -y && npm install --no-audit --no-fund ${await source(project)}`, {}, project);
    const viewfold = join(project, 'node_modules/.bin/viewfold');

    const { answer, env, link } = await demoOnScreen(
      launchDev(join(project, 'data'), ['--demo'], { command: [viewfold], cwd: project }),
    );
    expect(answer).toEqual(countEarthquakes());
    const page = await open(link);
    for (const name of ['earthquakes', 'Views', 'summary']) await follow(page, name);
    await answerOn(page).toContain(`"count": ${answer.count},`);
    await page.close();
    await expectWalkThrough(env, join(project, 'node_modules/viewfold'));
    expect(
      await shell(`${viewfold} view build node_modules/viewfold/examples/counter -o c.wasm`, {}, project),
    ).toMatch('Built c.wasm');

    const PATH = `${dirname(viewfold)}:${process.env.PATH}`;
    const run = (script: string) => shell(script, { ...env, PATH }, project);
    const guide = readFileSync(packagePath('docs/views.md'), 'utf8');
    const printed = await run(/```sh\n([^]*?)```/.exec(guide)![1]!);
    expect(printed).toMatch(/pass 3\n. fail 0/);
    expect(printed).toContain(/^#> (.*)…/m.exec(guide)![1]);
    for (const lang of ['rust', 'go', 'python'])
      expect(await run(`viewfold view new in-${lang} --lang ${lang}`)).toMatch('Created');
    expect(await run('cd scores && npm run build')).toMatch('Built scores.wasm');
    expect(await run('viewfold view test scores/scores.wasm scores/events.ndjson')).toMatch('Passed');
    // The declarations must be in the package, and must need nothing that the project lacks.
    const shown = /```ts\n([^]*?)```/.exec(guide)![1];
    writeFileSync(join(project, 'scores/more.ts'), `import 'viewfold/testing';\n${shown}`);
    expect(await run(`${packagePath('node_modules/.bin/tsc')} -p scores`)).toBe('');
  },
);
