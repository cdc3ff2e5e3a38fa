/** The commands that print events. */
import { once } from 'node:events';
import type { LogEvent, RangeOptions } from '../../../sdk/typescript/index.ts';
import { exportLabel } from '../../files/export-line.ts';
import { connect, type ClientOptions } from './connect.ts';
import { exitCodes } from './exit-codes.ts';
import { bodyFields, jsonLine, oneLine } from './printing.ts';

interface Options extends ClientOptions, Pick<RangeOptions, 'from' | 'since' | 'tail' | 'until' | 'limit'> {
  types?: string;
}

const rangeOf = ({ from, since, tail, until, limit, types }: Options): RangeOptions => ({
  ...{ from, since, tail, until, limit },
  types: types?.split(','),
});

const exportLine = ({ sequence, timestamp, type, headers, bytes }: LogEvent) =>
  jsonLine({ ...exportLabel, sequence, timestamp, type, headers, ...bodyFields(bytes) });

function readableLine({ sequence, timestamp, type, bytes }: LogEvent): string {
  const fields = bodyFields(bytes);
  const body = 'body' in fields ? fields.body : `base64:${fields.body_base64}`;
  return [`${sequence}`, new Date(timestamp).toISOString(), type ?? '-', body].map(oneLine).join('\t');
}

export const lineOf = ({ json }: ClientOptions) => (json ? exportLine : readableLine);

/** Writes together the lines that are at hand together, and waits for a slow reader. */
export async function printEach(
  events: AsyncIterable<LogEvent> | LogEvent[],
  line: (event: LogEvent) => string,
) {
  let text = '';
  const flush = () => {
    if (text !== '') process.stdout.write(text);
    text = '';
  };
  try {
    for await (const event of events) {
      if (text === '') setImmediate(flush);
      text += `${line(event)}\n`;
      if (text.length > 65_536) flush();
      if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain');
    }
  } finally {
    // Also after a failure, and before events are confirmed.
    flush();
    // After a failed write this never resolves, and the stream's error ends the process.
    await new Promise<void>((done) => process.stdout.write('', (error) => error ?? done()));
  }
}

export async function exportLog(name: string, options: Options) {
  const log = (await connect(options)).log(name);
  // A reader that goes away ends the process quietly, and what it has is not the whole.
  process.exitCode = exitCodes.other;
  await printEach(log.events(rangeOf(options)), exportLine);
  process.exitCode = 0;
}

export async function tail(name: string, options: Options & { lines: number; follow?: boolean }) {
  const log = (await connect(options)).log(name);
  const { from, since, lines, until, follow } = options;
  const range = rangeOf(options);
  if (from === undefined && since === undefined) {
    const { firstSequence, lastSequence } = await log.info();
    const last = Math.min(lastSequence, until ?? Infinity);
    range.from = Math.max(firstSequence, last + 1 - lines);
    // Looks further and further back, until there are enough events of the types.
    for (
      let to = last, left = lines, span = 1_000;
      range.types && left > 0 && to >= firstSequence;
      span *= 2
    ) {
      const start = Math.max(firstSequence, to + 1 - span);
      const found: number[] = [];
      for await (const { sequence } of log.events({ from: start, until: to, types: range.types }))
        if (found.push(sequence) > 2 * left) found.splice(0, left);
      range.from = found.at(-left) ?? start;
      [to, left] = [start - 1, left - found.length];
    }
  }
  await printEach(follow ? log.follow(range) : log.events(range), lineOf(options));
}
