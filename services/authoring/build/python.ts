import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { runTool } from './tool.ts';
import { eventInterface, writeWorld } from './world.ts';

const installation =
  'Install it with pip, or in that folder: python3 -m venv .venv && .venv/bin/pip install componentize-py';

/** Builds the project's `view.py`, with the tool and the packages of its `.venv` if it has one. */
export async function buildPython(project: string, scratch: string): Promise<Uint8Array> {
  const [wit, output, venv] = [join(scratch, 'wit'), join(scratch, 'view.wasm'), join(project, '.venv')];
  await writeWorld(wit, [eventInterface]);
  const own = join(venv, 'bin/componentize-py');
  await runTool(
    { program: existsSync(own) ? own : 'componentize-py', installation },
    ['--quiet', '--wit-path', wit, '--world', 'view', 'componentize', 'view', '--output', output],
    project,
    existsSync(venv) ? { VIRTUAL_ENV: venv } : {},
  );
  return readFile(output);
}
