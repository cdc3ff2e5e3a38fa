/** Starts the processes that touch tenant code, with as few rights as each can do with. */
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import { unavailable } from '../common/errors.ts';
import { MiB } from '../common/limits.ts';
import { packagePath } from '../common/paths.ts';
import { packagesAround, permissionFlags } from '../common/permissions.ts';
import { fixedLimits, type SandboxLimits } from './limits.ts';

export interface Confined {
  process: ChildProcessWithoutNullStreams;
  /** Says how the process ended, once all that it wrote has been read. It never rejects. */
  ended: Promise<string>;
}

export const transpilerPath = createRequire(import.meta.url).resolve('@bytecodealliance/jco-transpile');

/**
 * For any process that runs jco. While it awaits WebAssembly with an empty event loop, Node blocks on V8's
 * background tasks, and one that optimizes JavaScript may in turn wait for this thread to collect garbage.
 */
export const jcoFlag = '--no-concurrent-recompilation';

const ownCode = [
  'package.json',
  'dist/services/sandbox',
  'dist/services/common',
  'dist/services/log/frame.js',
];

function flagsToRead(paths: string[]): string[] {
  return [
    ...permissionFlags(paths),
    // QuickJS components need this feature. Later versions have it on, and reject the flag.
    ...(process.versions.node.startsWith('20.') ? ['--experimental-wasm-extended-const'] : []),
    `--max-old-space-size=${fixedLimits.heapBytesMax / MiB}`,
  ];
}

/** The process that runs guests. */
export function spawnRunner(limits: SandboxLimits): Confined {
  const flags = flagsToRead(ownCode.map((path) => packagePath(path)));
  flags.push('--disallow-code-generation-from-strings', '--expose-gc');
  return start([...flags, packagePath('dist/services/sandbox/runner/main.js'), JSON.stringify(limits)]);
}

/** The process that runs jco on one component, and never a guest. */
export function spawnCompiler(): Confined {
  const packages = packagesAround(transpilerPath);
  const flags = flagsToRead([...[...ownCode, 'node_modules'].map((path) => packagePath(path)), packages]);
  flags.push('--allow-worker', '--allow-addons', jcoFlag);
  // jco's own WebAssembly runs once, so optimizing it would cost up to twice what the work does.
  flags.push('--no-wasm-tier-up', '--no-wasm-dynamic-tiering');
  return start([...flags, packagePath('dist/services/sandbox/compiler/main.js')]);
}

function start(args: string[]): Confined {
  // A session of its own keeps Ctrl-C away, so that a worker can still take its last snapshots.
  const options = { env: {}, cwd: packagePath(), detached: true, windowsHide: true };
  const child = spawn(process.execPath, args, options);
  const ended = new Promise<string>((resolve) => {
    let said = '';
    child.on('error', (error) => resolve(`could not start: ${error.message}`));
    child.on('close', (code, signal) => resolve(`ended with ${signal ?? `code ${code}`}. ${said}`.trim()));
    // Out of file descriptors, Node gives a child no streams, and reports that as an error above.
    child.stderr?.on('data', (chunk: Buffer) => {
      if (said.length < fixedLimits.reasonLengthMax)
        said += chunk.toString('utf8', 0, fixedLimits.reasonLengthMax);
    });
  });
  if (!child.stdin) throw unavailable('A sandbox process could not start: too many open files.');
  // A broken pipe means that the process is ending, which `ended` reports.
  for (const stream of [child.stdin, child.stdout, child.stderr]) stream.on('error', () => {});
  return { process: child, ended };
}
