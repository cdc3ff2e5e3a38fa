import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { CommandError, messageOf } from '../../common/errors.ts';
import { bundleView } from './bundle.ts';
import { componentize } from './componentize.ts';
import { findEntry } from './entry.ts';
import type { Engine } from './world.ts';

/**
 * Builds a component from a TypeScript or JavaScript file, or a project's folder, that does
 * `export const machine = { init, append, query, snapshot, restore }`, or from a core module.
 */
export async function buildView(
  source: string,
  output: string,
  options: { engine?: Engine } = {},
): Promise<void> {
  const { engine = 'quickjs' } = options;
  const entry = await findEntry(source);
  if (entry.endsWith('.wasm')) return save(output, await (await import('./wrap.ts')).wrapCoreModule(entry));
  const bundle = await bundleView(entry, engine);
  const folder = await mkdtemp(join(tmpdir(), 'viewfold-build-'));
  try {
    await save(output, await componentize(bundle, engine, folder));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function save(output: string, component: Uint8Array): Promise<void> {
  try {
    await mkdir(dirname(output), { recursive: true });
    await writeFile(output, component);
  } catch (cause) {
    throw new CommandError(`Cannot write ${output}: ${messageOf(cause)}`, { cause });
  }
}
