import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { CommandError, messageOf } from '../../common/errors.ts';
import { findEntry } from './entry.ts';
import { isComponent } from './preamble.ts';
import type { Engine } from './world.ts';

export interface BuildOptions {
  engine?: Engine;
}

/** The file that marks a project in another language, and what builds it. */
const builders = {
  'Cargo.toml': async () => (await import('./rust.ts')).buildRust,
  'go.mod': async () => (await import('./go.ts')).buildGo,
  'view.py': async () => (await import('./python.ts')).buildPython,
};

/**
 * Builds a component from a TypeScript or JavaScript file, from a core module, or from the folder of a project
 * in TypeScript, JavaScript, Rust, Go or Python.
 */
export async function buildView(source: string, output: string, options: BuildOptions = {}): Promise<void> {
  const component = await build(source, options);
  try {
    await mkdir(dirname(output), { recursive: true });
    await writeFile(output, component);
  } catch (cause) {
    throw new CommandError(`Cannot write ${output}: ${messageOf(cause)}`, { cause });
  }
}

/** The component in that file, or else the one that is built from it. */
export async function componentOf(source: string, options: BuildOptions = {}): Promise<Uint8Array> {
  const bytes = await readFile(source).catch(() => undefined);
  return bytes && isComponent(bytes) ? bytes : build(source, options);
}

async function build(source: string, { engine = 'quickjs' }: BuildOptions): Promise<Uint8Array> {
  const scratch = await mkdtemp(join(tmpdir(), 'viewfold-build-'));
  // jco's tools also run in this process, where an empty event loop could deadlock: see `jcoFlag`.
  const keepAlive = setInterval(() => {}, 60_000);
  try {
    for (const [marker, load] of Object.entries(builders)) {
      const project = resolve(basename(source) === marker ? dirname(source) : source);
      if (existsSync(join(project, marker))) return await (await load())(project, scratch);
    }
    const entry = await findEntry(source);
    if (entry.endsWith('.wasm')) return await (await import('./wrap.ts')).wrapCoreModule(entry, scratch);
    if (/\.(rs|go|py)$/.test(entry)) {
      const markers = Object.keys(builders).join(', ');
      throw new CommandError(`${source} is not built alone. Name the folder that holds one of ${markers}.`);
    }
    const [{ bundleView }, { componentize }] = await Promise.all([
      import('./bundle.ts'),
      import('./componentize.ts'),
    ]);
    return await componentize(await bundleView(entry, engine), engine, scratch);
  } finally {
    clearInterval(keepAlive);
    await rm(scratch, { recursive: true, force: true });
  }
}
