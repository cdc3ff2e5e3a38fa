import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { componentEmbed, componentNew } from '@bytecodealliance/jco-transpile/wasm-tools';
import { CommandError, messageOf } from '../../common/errors.ts';
import { packagePath } from '../../common/paths.ts';
import { jcoCommand } from './componentize.ts';

const preview1 = 'wasi_snapshot_preview1';

/** Makes a component of a core module that follows the canonical ABI, with the adapter if it uses WASI 0.1. */
export async function wrapCoreModule(file: string): Promise<Uint8Array> {
  const binary = await readFile(file);
  if (binary.toString('hex', 0, 8) !== '0061736d01000000') {
    throw new CommandError(`${file} is not a core WebAssembly module. A component can be deployed as it is.`);
  }
  try {
    const embedded = await componentEmbed({ binary, witPath: packagePath('wit'), world: 'state-machine' });
    const adapter = await readFile(join(jcoCommand, `../../lib/${preview1}.reactor.wasm`));
    return await componentNew(embedded, binary.includes(preview1) ? [[preview1, adapter]] : []);
  } catch (cause) {
    throw new CommandError(`${file} does not fit the world state-machine: ${messageOf(cause)}`, { cause });
  }
}
