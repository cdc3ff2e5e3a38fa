import { cp, mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { packagePath } from '../../common/paths.ts';

export type Engine = 'quickjs' | 'starlingmonkey';

export const randomInterface = 'wasi:random/random@0.2.0';
export const consoleInterface = 'jco:node/console@0.1.0';

/** Only the functions that the guest's runtime calls. */
const hostPackages = {
  'random.wit': `package wasi:random@0.2.0;
interface random {
  get-random-u64: func() -> u64;
}`,
  'console.wit': `package jco:node@0.1.0;
interface console {
  enum output-destination { stdout, stderr }
  write: func(destination: output-destination, value: string);
}`,
};

/** Writes a WIT folder whose one world is the state machine, plus what our runtime imports. */
export async function writeWorld(folder: string, engine: Engine): Promise<void> {
  const deps = join(folder, 'deps');
  await mkdir(deps, { recursive: true });
  await cp(packagePath('wit'), join(deps, 'machine'), { recursive: true });
  for (const [name, text] of Object.entries(hostPackages)) await writeFile(join(deps, name), text);
  const world = `package viewfold:build;
world view {
  include primatomic:machine/state-machine@0.0.1;
  import ${randomInterface};
  ${engine === 'quickjs' ? `import ${consoleInterface};` : ''}
}`;
  await writeFile(join(folder, 'view.wit'), world);
}
