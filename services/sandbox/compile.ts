import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ViewfoldError } from '../common/errors.ts';
import { lowerPriority } from '../common/priority.ts';
import { spawnCompiler, transpilerPath } from './confine.ts';
import { fixedLimits } from './limits.ts';
import { programFormat } from './program.ts';
import { clipReason, verdicts } from './protocol.ts';

const transpiler = JSON.parse(readFileSync(join(transpilerPath, '../../package.json'), 'utf8')) as {
  version: string;
};

/** Programs that were cached under another id must be compiled again. */
export const compilerId = `jco-${transpiler.version}-f${programFormat}`.replace(/[^a-z0-9]/g, '-');

const refuse = (reason: string) => new ViewfoldError('invalid_component', reason);

/** Spares a process for the two commonest mistakes. */
function checkPreamble(component: Uint8Array): void {
  const preamble = Buffer.from(component.subarray(0, 8));
  if (preamble.length < 8 || preamble.toString('latin1', 0, 4) !== '\0asm')
    throw refuse(
      'This is not WebAssembly. Upload a component, such as `viewfold view build` writes (with curl, as --data-binary @FILE).',
    );
  const layer = preamble.readUInt16LE(6);
  if (layer === 0) {
    throw refuse(
      'This is a core WebAssembly module, not a component. Build for the target wasm32-wasip2, or wrap the ' +
        'module with `wasm-tools component embed` and `wasm-tools component new`.',
    );
  }
}

/**
 * Validates and transpiles a component in a process of its own, and returns the program that a `Sandbox`
 * runs. Throws `invalid_component` when the component is at fault.
 */
export async function compileComponent(component: Uint8Array, signal?: AbortSignal): Promise<Buffer> {
  signal?.throwIfAborted();
  checkPreamble(component);

  const { process: child, ended } = spawnCompiler();
  lowerPriority(child);
  let refusal: ViewfoldError | undefined;
  const kill = () => child.kill('SIGKILL');
  const giveUp = (reason: string) => {
    refusal ??= refuse(reason);
    kill();
  };
  const timer = setTimeout(
    () => giveUp(`The component took more than ${fixedLimits.compileMs / 1000} s to compile.`),
    fixedLimits.compileMs,
  );
  signal?.addEventListener('abort', kill);

  const chunks: Buffer[] = [];
  let length = 0;
  child.stdout.on('data', (chunk: Buffer) => {
    length += chunk.length;
    if (length <= fixedLimits.programBytesMax) chunks.push(chunk);
    else giveUp(`The component compiles to more than ${fixedLimits.programBytesMax} bytes.`);
  });
  child.stdin.end(component);
  const ending = await ended;
  clearTimeout(timer);
  signal?.removeEventListener('abort', kill);

  signal?.throwIfAborted();
  if (refusal) throw refusal;
  if (child.exitCode !== 0 || length === 0) throw new Error(`The component compiler ${ending}`);
  const output = Buffer.concat(chunks);
  if (output[0] === verdicts.compiled) return output.subarray(1);
  throw refuse(clipReason(output.toString('utf8', 1, 4 * fixedLimits.reasonLengthMax)));
}
