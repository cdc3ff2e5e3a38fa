import { execFile } from 'node:child_process';
import { readFile, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify, stripVTControlCharacters } from 'node:util';
import { CommandError, messageOf } from '../../common/errors.ts';
import { jcoFlag } from '../../sandbox/confine.ts';
import type { Bundle } from './bundle.ts';
import { pointAtSources } from './guest/traces.ts';
import { type Engine, writeWorld } from './world.ts';

/** jco's command. Its package exports only the API that lies beside it. */
export const jcoCommand = join(createRequire(import.meta.url).resolve('@bytecodealliance/jco'), '../jco.js');

const engineFlags: Record<Engine, string[]> = {
  // Without the async runtime, the sandbox can call the guest directly.
  quickjs: ['--backend', 'quickjs', '--backend-qjs-disable-async'],
  starlingmonkey: ['--backend', 'starlingmonkey'],
};

/** Runs jco in `folder`, as a process of its own because it prints and changes the working directory. */
export async function componentize(bundle: Bundle, engine: Engine, folder: string): Promise<Buffer> {
  await writeFile(join(folder, 'bundle.js'), bundle.code);
  await writeWorld(join(folder, 'wit'), bundle.imports, bundle.exports);
  const args = [
    jcoFlag,
    jcoCommand,
    'componentize',
    'bundle.js',
    '--wit',
    'wit',
    '-o',
    'view.wasm',
    ...engineFlags[engine],
  ];
  try {
    await promisify(execFile)(process.execPath, args, { cwd: folder });
  } catch (cause) {
    const { stderr } = cause as { stderr?: string };
    throw new CommandError(`The view could not be built: ${explain(stderr || messageOf(cause), bundle)}`, {
      cause,
    });
  }
  return readFile(join(folder, 'view.wasm'));
}

/** Keeps what concerns the view, whose top-level code has run and may have thrown, and points at its sources. */
function explain(stderr: string, bundle: Bundle): string {
  const said = stripVTControlCharacters(stderr)
    .split('\n')
    .filter((line) => !/^\s+at .*(file:\/\/|node:)/.test(line))
    .join('\n')
    .replace(/^[^]*Failed to finish JavaScript module evaluation: /, '')
    .replace(/\n\] \{\n\s+code: [^]*/, '');
  return pointAtSources(said, bundle.sourceLines).trim();
}
