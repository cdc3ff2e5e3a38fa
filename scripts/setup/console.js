/** Bundles the web console into the files that the gateway serves. */
import { readFileSync } from 'node:fs';
import { at, filesUnder, publish } from './checkout.js';

const source = 'services/console';
const read = (path) => readFileSync(at(path), 'utf8');

export const consoleInputs = () => [source, 'sdk/typescript', 'scripts/setup/console.js'].flatMap(filesUnder);

export async function bundleConsole() {
  // Not at the top, since set-up may have had to install it first.
  const { build } = await import('rolldown');
  const { output } = await build({
    input: at(source, 'main.tsx'),
    platform: 'browser',
    tsconfig: at(source, 'tsconfig.json'),
    write: false,
    output: { format: 'esm', minify: true },
  });
  const [{ code, moduleIds }] = output;
  const files = {
    'index.html': read(`${source}/index.html`),
    'icon.svg': read(`${source}/icon.svg`),
    'console.css': filesUnder(`${source}/styles`).map(read).join('\n'),
    'console.js': code + licencesOf(moduleIds),
  };
  return Object.entries(files).map(([name, content]) => {
    publish(`dist/console/${name}`, content);
    return `dist/console/${name}`;
  });
}

function licencesOf(moduleIds) {
  const names = new Set(moduleIds.flatMap((id) => /.*node_modules\/((@[^/]+\/)?[^/]+)/.exec(id)?.[1] ?? []));
  return [...names].map((name) => `\n/*! ${name}\n${read(`node_modules/${name}/LICENSE`)}*/`).join('');
}
