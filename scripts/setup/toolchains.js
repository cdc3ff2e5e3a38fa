/** What the examples in other languages are built with. */
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { cacheFolder } from '../../dist/services/embedded/nats-binary.js';
import { pythonProgram } from './python.js';

const printed = (program, ...args) => spawnSync(program, args, { encoding: 'utf8' }).stdout?.trim() ?? '';

/** The variables under which `viewfold view build` finds every tool. */
export function toolchainEnv() {
  return {
    PATH: [dirname(pythonProgram), process.env.PATH].join(delimiter),
    // Shared by all projects, since their dependencies take minutes to compile.
    CARGO_TARGET_DIR: join(cacheFolder(), 'cargo-target'),
    ...rustEnv(),
  };
}

function rustEnv() {
  if (existsSync(printed('rustc', '--print', 'target-libdir', '--target', 'wasm32-unknown-unknown')))
    return {};
  if (!existsSync('/usr/lib/rustlib/src/rust/library') || !existsSync('/usr/bin/cargo')) return {};
  // Debian's current Rust comes with neither the target nor its linker. So its standard library is built from
  // source, and linked by the linker of the Rust on PATH.
  const linker = join(printed('rustc', '--print', 'target-libdir'), '../bin/rust-lld');
  return {
    CARGO: '/usr/bin/cargo',
    RUSTC: '/usr/bin/rustc',
    RUSTC_BOOTSTRAP: '1',
    CARGO_UNSTABLE_BUILD_STD: 'std,panic_abort',
    CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER: existsSync(linker) ? linker : 'wasm-ld',
  };
}
