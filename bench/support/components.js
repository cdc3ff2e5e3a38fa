import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildView } from '../../dist/services/authoring/build/build-view.js';
import { packagePath } from '../../dist/services/common/paths.js';
import { scratchFolder } from './processes.js';

export const example = (name) => readFileSync(packagePath(`dist/examples/${name}.wasm`));

export async function built(source, options) {
  const output = join(scratchFolder(), 'view.wasm');
  await buildView(packagePath(source), output, options);
  return readFileSync(output);
}

/** Installs a folder's packages, without their install scripts, unless they are there. */
export function installIn(folder) {
  if (existsSync(packagePath(folder, 'node_modules'))) return;
  execFileSync('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund'], {
    cwd: packagePath(folder),
    stdio: ['ignore', 2, 2],
  });
}

export function compiledBalances() {
  const folder = 'examples/balances-assemblyscript';
  installIn(folder);
  execFileSync('npm', ['run', '-s', 'build'], { cwd: packagePath(folder) });
  return built(`${folder}/core.wasm`);
}
