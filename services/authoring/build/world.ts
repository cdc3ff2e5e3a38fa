import { cp, mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { packagePath } from '../../common/paths.ts';

export type Engine = 'quickjs' | 'starlingmonkey';

export const randomInterface = 'wasi:random/random@0.2.0';
export const consoleInterface = 'jco:node/console@0.1.0';
export const eventInterface = 'viewfold:event/current@0.1.0';
export const outputInterface = 'viewfold:event/output@0.1.0';
export const piecesInterface = 'viewfold:event/pieces@0.1.0';

/** Only the functions that the runtime of a JavaScript guest calls. */
const hostPackages = {
  [randomInterface]: `package wasi:random@0.2.0;
interface random {
  get-random-u64: func() -> u64;
}`,
  [consoleInterface]: `package jco:node@0.1.0;
interface console {
  enum output-destination { stdout, stderr }
  write: func(destination: output-destination, value: string);
}`,
};

/** Writes a WIT folder whose one world is the state machine with these imports and further exports. */
export async function writeWorld(folder: string, imports: string[], exports: string[] = []): Promise<void> {
  const deps = join(folder, 'deps');
  await mkdir(deps, { recursive: true });
  await cp(packagePath('wit/machine.wit'), join(deps, 'machine.wit'));
  await cp(packagePath('wit/event/event.wit'), join(deps, 'event.wit'));
  for (const [name, text] of Object.entries(hostPackages))
    if (imports.includes(name)) await writeFile(join(deps, `${name.split(':')[0]}.wit`), text);
  const world = `package viewfold:build;
world view {
  include primatomic:machine/state-machine@0.0.1;
${imports.map((name) => `  import ${name};\n`).join('')}${exports.map((name) => `  export ${name};\n`).join('')}}`;
  await writeFile(join(folder, 'view.wit'), world);
}
