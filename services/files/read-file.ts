/** From the bytes of a file in any format to its events, with flat memory. */
import { isEventType } from '../common/event-types.ts';
import { KiB, limits } from '../common/limits.ts';
import { decoded } from './decoding.ts';
import { isObject } from './export-line.ts';
import { BadFile, gathered, type FileEvent, type FileOptions, type Format } from './file-event.ts';
import { parsed, readArray, readLines, recordLengthMax } from './json.ts';
import { peek } from './peek.ts';
import { readTable } from './table.ts';
import { unpacked } from './unpacking.ts';

/** Gives the events in groups, as the bytes come. A `BadFile` follows the events before it. */
export async function* readFile(
  chunks: AsyncIterable<Buffer>,
  options: FileOptions,
): AsyncGenerator<FileEvent[], void> {
  const { head, all } = await peek(
    decoded(unpacked(chunks), options.encoding),
    (some) => formatOf(some.join(''), false, options) !== undefined,
  );
  const format = formatOf(head.join(''), true, options);
  const groups =
    format === 'ndjson' ? readLines(all) : format === 'json' ? readArray(all) : readTable(all, options);
  for await (const group of groups) {
    yield* gathered<FileEvent>((events) => {
      for (const event of group) events.push(completed(event, options));
    });
  }
}

/** Undefined while more of the file is needed to tell. */
function formatOf(sample: string, final: boolean, options: FileOptions): Format | undefined {
  const { format, name, delimiter, columns, headerLine } = options;
  if (format && format !== 'json') return format;
  if (!format && (delimiter ?? columns ?? headerLine) !== undefined) return 'csv';
  const text = sample.trimStart();
  if (text === '') return final ? 'ndjson' : undefined;
  const extension = format ?? /\.(\w+)(\.gz)?$/.exec(name.toLowerCase().replace(/\.gz$/, ''))?.[1] ?? '';
  const table = ['csv', 'tsv', 'tab'].includes(extension);
  if (table ? /^\{\s*"/.test(text) : text.startsWith('{')) return 'ndjson';
  if (table) return final || text.length > 8 ? 'csv' : undefined;
  if (format && text.startsWith('[')) return format;

  const lines = text
    .split('\n')
    .filter((line, at, every) => /\S/.test(line) && (final || at < every.length - 1));
  const [first = '', second] = lines;
  const linesMeant = ['ndjson', 'jsonl'].includes(extension);
  if (text.startsWith('[')) {
    // Lines that are arrays look like one array until the second begins. A first line that is too long is none.
    if (!final && lines.length < 2 && text.length < (linesMeant ? recordLengthMax : 256 * KiB))
      return undefined;
    return parsed(first) !== undefined && (second !== undefined || linesMeant) ? 'ndjson' : 'json';
  }
  if (linesMeant || extension === 'json') return 'ndjson';
  if (!final && lines.length < 3 && text.length < 256 * KiB) return undefined;
  if (isObject(parsed(second ?? ''))) return 'ndjson';
  if (lines.length > 0 && lines.slice(0, 3).every((line) => parsed(line) !== undefined))
    throw new BadFile('It could be NDJSON, or CSV with one column. Choose with --format.');
  return 'csv';
}

/** Gives the event its type, and refuses here what the server would refuse without naming a line. */
function completed(event: FileEvent, { type, typeField }: FileOptions): FileEvent {
  const { body } = event;
  const bytes = body.length > limits.eventBytesMax / 3 ? Buffer.byteLength(body) : 0;
  if (bytes > limits.eventBytesMax)
    throw new BadFile(`Its event has ${bytes} bytes, and the limit is ${limits.eventBytesMax}.`, event);
  if (typeField !== undefined && event.type === undefined) {
    const fields = parsed(body.toString());
    const own = isObject(fields) && Object.hasOwn(fields, typeField) ? fields[typeField] : undefined;
    if (typeof own === 'string' && own !== '') event.type = own;
    else if (type === undefined)
      throw new BadFile(`It has no text in the field "${typeField}". Add --type for such events.`, event);
  }
  event.type ??= type;
  if (event.type !== undefined && !(isEventType(event.type) && event.type.isWellFormed())) {
    const shown = JSON.stringify(event.type.slice(0, 100));
    throw new BadFile(`Its type must be dotted words such as order.paid, not ${shown}.`, event);
  }
  return event;
}
