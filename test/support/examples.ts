/** The examples in every language, built from source and cached. They need the set-up of `npm run test:full`. */
import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { filesUnder } from '../../scripts/setup/checkout.js';
import { toolchainEnv } from '../../scripts/setup/toolchains.js';
import { packagePath } from '../../services/common/paths.ts';
import { launch } from './command.ts';
import { cached, guest } from './guests.ts';

export const exampleNames = readdirSync(packagePath('examples'));

/** The component of `examples/NAME`. From nothing, the one in Rust takes minutes. */
export function example(name: string): Promise<Buffer> {
  if (!exampleNames.includes(name)) throw new Error(`There is no example named ${name}.`);
  const project = packagePath('examples', name);
  if (existsSync(join(project, 'view.ts'))) return guest(name);
  return cached(name, filesUnder(`examples/${name}`), async (output, folder) => {
    const source = existsSync(join(project, 'assembly')) ? await coreModuleOf(project, folder) : project;
    const building = launch(['view', 'build', source, '-o', output], { env: toolchainEnv() });
    const { code, stderr } = await building.exited;
    if (code !== 0) throw new Error(`examples/${name} was not built: ${stderr}`);
  });
}

/** Follows the README of an example in AssemblyScript, in a copy. */
export async function coreModuleOf(project: string, folder: string): Promise<string> {
  const cwd = join(folder, 'project');
  cpSync(project, cwd, { recursive: true, filter: (path) => !path.endsWith('/node_modules') });
  const npm = (...args: string[]) => promisify(execFile)('npm', args, { cwd });
  await npm('ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
  await npm('run', 'build');
  return join(cwd, 'core.wasm');
}
