import { ViewFailedError, ViewPausedError, type Answer } from '../../../sdk/typescript/index.ts';
import { viewOf, type ClientOptions } from './connect.ts';
import { readInput } from './input.ts';
import { bodyFields, count, note, oneLine, print, printable } from './printing.ts';

interface Options extends ClientOptions {
  file?: string;
  after?: number | 'latest';
  at?: number;
  atTime?: string;
  timeoutMs?: number;
}

export async function query(log: string, name: string, input: string | undefined, options: Options) {
  const view = await viewOf(log, name, options);
  const { at, atTime, timeoutMs } = options;
  // Each run starts without a memory, and should still see what the one before has appended.
  const after = options.after ?? (at === undefined && atTime === undefined ? 'latest' : undefined);
  const body = await readInput(input, options.file);
  const answer = await view.query(body, { after, at, atTime, timeoutMs }).catch((error: unknown) => {
    if (after && (error instanceof ViewFailedError || error instanceof ViewPausedError))
      error.message += '\nWith --after 0 the view answers as it stands.';
    throw error;
  });
  const fields = bodyFields(answer.bytes);
  if (options.json) print(options, { sequence: answer.sequence, ...fields }, '');
  else if (!process.stdout.isTTY) process.stdout.write(answer.bytes);
  else if ('body' in fields) console.log(printable(fields.body.replace(/\n$/, '')));
  else
    note(
      `The answer is ${count(answer.bytes.length, 'byte')} that are not text. Redirect it, or add --json.`,
    );
}

export async function watch(log: string, name: string, input: string | undefined, options: Options) {
  const view = await viewOf(log, name, options);
  const { after = 'latest', timeoutMs } = options;
  for await (const answer of view.watch(await readInput(input, options.file), { after, timeoutMs })) {
    print(options, { sequence: answer.sequence, ...bodyFields(answer.bytes) }, describe(answer));
    // While the reader is slow, the server keeps only the newest answer for us.
    if (process.stdout.writableNeedDrain) await new Promise((done) => process.stdout.once('drain', done));
  }
}

function describe({ sequence, bytes }: Answer): string {
  const fields = bodyFields(bytes);
  const text = 'body' in fields ? oneLine(fields.body.replace(/\n$/, '')) : `base64:${fields.body_base64}`;
  return `${sequence}\t${text}`;
}
