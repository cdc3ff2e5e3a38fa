/** The compiler process: a component on stdin; a verdict, then a program or a reason, on stdout. */
import { buffer } from 'node:stream/consumers';
import { encodeProgram } from '../program.ts';
import { verdicts } from '../protocol.ts';
import { Refusal } from './refusal.ts';
import { translate } from './translate.ts';

function answer(verdict: number, bytes: Uint8Array): void {
  process.stdout.write(Uint8Array.of(verdict));
  // Does not wait for V8 to finish optimizing jco in the background.
  process.stdout.write(bytes, (error) => process.exit(error ? 1 : 0));
}

try {
  answer(verdicts.compiled, encodeProgram(await translate(await buffer(process.stdin))));
} catch (error) {
  if (!(error instanceof Refusal)) throw error;
  answer(verdicts.refused, Buffer.from(error.message));
}
