import { existsSync, readFileSync, rmSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { at, filesUnder, fingerprint, publish, readJson, stateDir } from './checkout.js';
import { bundleConsole, consoleInputs } from './console.js';
import { run, say } from './run.js';

/** The steps that fill `dist`, in order. */
export function buildSteps() {
  // The demo and the README use these. Each takes seconds, so the rest are built by whoever needs them.
  const views = ['counter', 'earthquakes'].filter((name) => existsSync(at('examples', name)));
  const steps = [compile(), webConsole(), ...views.map(example), demoData()];
  return [...steps, packingList(steps)];
}

/** A step that is due when its inputs or its outputs are not what they were. `make` returns its outputs. */
function step(name, inputs, make) {
  const stamp = `${stateDir}/${name}.json`;
  const inputsNow = () => fingerprint([...inputs(), 'package-lock.json', 'scripts/setup/build.js']);
  return {
    outputs: () => readJson(stamp)?.outputs ?? [],
    isDue() {
      const last = readJson(stamp);
      return last?.from !== inputsNow() || last.to !== fingerprint(last.outputs);
    },
    async run() {
      // Taken first, so that an edit during the step makes it due again.
      const from = inputsNow();
      const outputs = await make();
      publish(stamp, JSON.stringify({ from, to: fingerprint(outputs), outputs }));
    },
  };
}

function compile() {
  const sources = () =>
    ['services', 'sdk']
      .flatMap(filesUnder)
      .filter((file) => /^(?!services\/console\/).*\.([cm]?ts|json)$/.test(file));
  // The second writes the type declarations of what the package exports.
  const projects = ['tsconfig.json', 'tsconfig.types.json'];
  return step(
    'compile',
    () => [...sources(), ...projects, 'package.json'],
    async () => {
      say('Compiling');
      // tsc rewrites files in place, under the eyes of whatever runs from `dist`. So it works aside.
      const staging = `${stateDir}/compiled`;
      rmSync(at(staging), { recursive: true, force: true });
      const tsc = at('node_modules/typescript/bin/tsc');
      const emit = (project) =>
        run('Compiling', process.execPath, [tsc, '-p', project, '--noCheck', '--outDir', staging]);
      await Promise.all(projects.map(emit));
      const commands = Object.values(readJson('package.json').bin);
      const outputs = filesUnder(staging).map((file) => {
        const output = file.replace(staging, 'dist');
        publish(output, readFileSync(at(file)), commands.includes(output) ? 0o755 : 0o644);
        return output;
      });
      rmSync(at(staging), { recursive: true });
      return outputs;
    },
  );
}

export function webConsole() {
  return step('console', consoleInputs, () => {
    say('Bundling the console');
    return bundleConsole();
  });
}

function example(name) {
  const inputs = () =>
    [`examples/${name}`, 'services/authoring/build', 'sdk/view', 'wit'].flatMap(filesUnder);
  return step(`example-${name}`, inputs, async () => {
    say(`Building the example view ${name}`);
    const [draft, output] = [`${stateDir}/${name}.wasm`, `dist/examples/${name}.wasm`];
    const args = ['dist/services/cli/main.js', 'view', 'build', `examples/${name}/view.ts`, '-o', draft];
    await run(`Building examples/${name}/view.ts`, process.execPath, args);
    publish(output, readFileSync(at(draft)));
    rmSync(at(draft));
    return [output];
  });
}

function demoData() {
  const source = 'node_modules/vega-datasets/data/earthquakes.json';
  const output = 'dist/demo/earthquakes.ndjson.gz';
  return step(
    'demo-data',
    () => [source],
    () => {
      say('Writing the demo data');
      const lines = readJson(source).features.map((feature) => `${JSON.stringify(feature)}\n`);
      publish(output, gzipSync(lines.join('')));
      return [output];
    },
  );
}

/**
 * Files whose source is gone stay in `dist`, since a running process may yet import them. This list keeps
 * them out of the package: it ignores every file but the steps' outputs.
 */
function packingList(steps) {
  const path = 'dist/.npmignore';
  const wanted = () => {
    const kept = steps.flatMap((each) => each.outputs()).map((file) => file.replace('dist', '!'));
    return ['*', '!*/', ...kept, ''].join('\n');
  };
  return {
    isDue: () => !existsSync(at(path)) || readFileSync(at(path), 'utf8') !== wanted(),
    run: () => publish(path, wanted()),
  };
}
