import { readFile } from 'node:fs/promises';
import { CommandError } from '../../common/errors.ts';
import { isComponent } from './preamble.ts';
import { runTool } from './tool.ts';
import { wrapCoreModule } from './wrap.ts';

const installation = 'Install Rust from https://rustup.rs.';

/** Cargo itself says how to add a target that is missing. */
export async function buildRust(project: string, scratch: string): Promise<Uint8Array> {
  const cargo = { program: process.env.CARGO || 'cargo', installation };
  const target = process.env.CARGO_BUILD_TARGET || 'wasm32-unknown-unknown';
  const args = ['build', '--release', '--quiet', '--target', target];
  const messages = await runTool(cargo, [...args, '--message-format=json-render-diagnostics'], project);
  // The project's own library comes after those that it depends on.
  const file = messages
    .split('\n')
    .flatMap((line) => (line[0] === '{' && (JSON.parse(line) as { filenames?: string[] }).filenames) || [])
    .findLast((name) => name.endsWith('.wasm'));
  if (file === undefined) {
    throw new CommandError(
      `Cargo built no WebAssembly for ${target}. Cargo.toml needs \`crate-type = ["cdylib"]\` under [lib].`,
    );
  }
  const built = await readFile(file);
  // The target wasm32-wasip2 links a component.
  return isComponent(built) ? built : wrapCoreModule(file, scratch, project);
}
