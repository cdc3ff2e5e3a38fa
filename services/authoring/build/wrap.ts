import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { componentEmbed, componentNew } from '@bytecodealliance/jco-transpile/wasm-tools';
import { CommandError, messageOf } from '../../common/errors.ts';
import { jcoCommand } from './componentize.ts';
import { isCoreModule } from './preamble.ts';
import { eventInterface, outputInterface, writeWorld } from './world.ts';

const preview1 = 'wasi_snapshot_preview1';

/** Makes a component of a core module that follows the canonical ABI, with the adapter if it uses WASI 0.1. */
export async function wrapCoreModule(file: string, scratch: string, name = file): Promise<Uint8Array> {
  const binary = await readFile(file);
  if (!isCoreModule(binary))
    throw new CommandError(`${file} is not a core WebAssembly module. A component can be deployed as it is.`);
  const witPath = join(scratch, 'wit');
  // The component imports only those that the module does.
  await writeWorld(witPath, [eventInterface, outputInterface]);
  try {
    const embedded = await componentEmbed({ binary, witPath, world: 'view' });
    const adapter = await readFile(join(jcoCommand, `../../lib/${preview1}.reactor.wasm`));
    return await componentNew(embedded, binary.includes(preview1) ? [[preview1, adapter]] : []);
  } catch (cause) {
    throw new CommandError(`${name} does not fit the world state-machine: ${messageOf(cause)}`, { cause });
  }
}
