import { connect, type ClientOptions } from './connect.ts';
import { invalid } from './failures.ts';
import { readInput } from './input.ts';
import { count, print } from './printing.ts';

interface Options extends ClientOptions {
  file?: string;
  lines?: boolean;
  type?: string;
  header?: Record<string, string>;
  idempotencyKey?: string;
  expectedSequence?: number;
  fencingToken?: string;
}

export async function append(name: string, event: string | undefined, options: Options) {
  const log = (await connect(options)).log(name);
  const body = (await readInput(event, options.file)) ?? (await readPiped());
  const { type, header: headers, idempotencyKey, expectedSequence, fencingToken } = options;
  const how = { type, headers, idempotencyKey, expectedSequence, fencingToken };
  if (options.lines) {
    // Cut at its newline bytes, it would leave halves of characters in the log for good.
    if (/^(fffe|feff)/.test(body.toString('hex', 0, 2)))
      throw invalid('The lines are in UTF-16. Save them as UTF-8, or load them with "viewfold import".');
    const stored = await log.appendBatch(linesOf(body), how);
    const { sequences, duplicate } = stored;
    const what = `${count(sequences.length, 'event')}, up to sequence ${sequences.at(-1)}`;
    print(options, stored, duplicate ? `Already stored: ${what}.` : `Appended ${what}.`);
  } else {
    const stored = await log.append(body, how);
    print(
      options,
      stored,
      `${stored.duplicate ? 'Already stored as' : 'Appended'} event ${stored.sequence}.`,
    );
  }
}

async function readPiped(): Promise<Buffer> {
  const body = process.stdin.isTTY ? undefined : await readInput(undefined, '-');
  // Most likely the command before the pipe has failed, and a log would keep the empty event for good.
  if (body?.length) return body;
  throw invalid("Give the event as an argument, with --file or on standard input. An empty one is ''.");
}

/** As the API cuts a batch: empty lines are dropped, and nothing else is altered. */
function* linesOf(bytes: Buffer): Generator<Buffer> {
  for (let start = 0, end; start < bytes.length; start = end + 1) {
    end = bytes.indexOf('\n', start);
    if (end < 0) end = bytes.length;
    if (end > start) yield bytes.subarray(start, end);
  }
}
