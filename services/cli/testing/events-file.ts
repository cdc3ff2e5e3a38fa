import { createReadStream } from 'node:fs';
import { text as gather } from 'node:stream/consumers';
import { CommandError, messageOf, systemCodeOf } from '../../common/errors.ts';
import { ArrayCutter } from '../../common/json-array.ts';
import { decoded } from '../../files/decoding.ts';
import { BadFile, describePlace } from '../../files/file-event.ts';
import { compact, parsed } from '../../files/json.ts';
import { unpacked } from '../../files/unpacking.ts';
import { isRecord, type TestEvent } from '../../authoring/testing/events.ts';

export interface EventsFormat {
  /** `lines`: each line is a body. `json`: each line describes an event, as a log's events are read. */
  format: 'lines' | 'json';
  /** For the events that have no other. */
  type?: string | undefined;
  /** The field of a JSON body that holds its type. */
  typeField?: string | undefined;
  encoding?: string | undefined;
}

/** The text of one event. */
interface Piece {
  text: string;
  place: string;
}

/** Reads a file in any form that `import` takes JSON in, but its lines need not be JSON. `-` is stdin. */
export async function readEvents(file: string, options: EventsFormat): Promise<TestEvent[]> {
  const name = file === '-' ? 'stdin' : file;
  const pieces = piecesOf(await textIn(file, name, options.encoding), name);
  if (pieces.length === 0) throw new CommandError(`${name} holds no events.`);
  return pieces.map(({ text, place }) => {
    const event: TestEvent =
      options.format === 'json' || isExported(text)
        ? described(text, place)
        : { body: Buffer.from(text), place };
    return { ...event, type: event.type ?? typeIn(event, options) ?? options.type };
  });
}

async function textIn(file: string, name: string, encoding: string | undefined): Promise<string> {
  try {
    return await gather(decoded(unpacked(file === '-' ? process.stdin : createReadStream(file)), encoding));
  } catch (error) {
    if (error instanceof BadFile) {
      const place = error.place ? `${name}, ${describePlace(error.place)}` : name;
      const binary = error.message.includes('NUL')
        ? ' Give binary events as body_base64, with --format json.'
        : '';
      throw new CommandError(`${place}: ${error.message}${binary}`);
    }
    const cause = systemCodeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw new CommandError(`Cannot read the events in ${name}: ${cause}.`);
  }
}

/** The lines that are not blank, or the items if the file is one JSON array. */
function piecesOf(whole: string, name: string): Piece[] {
  const lines = whole
    .split('\n')
    .flatMap((text, index) => (text.trim() === '' ? [] : { text, place: `${name}, line ${index + 1}` }));
  // A single line is an event, whatever it holds, unless the file's name says otherwise.
  const value = lines.length > 1 || /\.json(\.gz)?$/i.test(name) ? parsed(whole) : undefined;
  if (isRecord(value) && lines.length > 1) {
    throw new CommandError(
      `${name} is one JSON object over several lines. Give one event on each line, as "jq -c" does, or one array of them.`,
    );
  }
  if (!Array.isArray(value)) return lines;
  return [...new ArrayCutter().push(Buffer.from(whole))].map(({ bytes }, index) => ({
    text: compact(bytes.toString()),
    place: `${name}, item ${index + 1}`,
  }));
}

function isExported(text: string): boolean {
  const value = text.includes('"viewfold_export"') ? parsed(text) : undefined;
  return isRecord(value) && value.viewfold_export !== undefined;
}

function objectIn(text: string, place: string): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new CommandError(`${place}: this is not JSON: ${messageOf(error)}.`);
  }
  if (isRecord(value)) return value;
  throw new CommandError(`${place}: this is not a JSON object.`);
}

/** The values are checked with those from any other source, by `framesOf`. */
function described(line: string, place: string): TestEvent {
  const { body, body_base64: base64, type, headers, timestamp } = objectIn(line, place);
  if ((body === undefined) === (base64 === undefined))
    throw new CommandError(`${place}: an event needs either body or body_base64.`);
  if (base64 !== undefined && !(typeof base64 === 'string' && /^[\w+/-]*={0,2}$/.test(base64)))
    throw new CommandError(`${place}: body_base64 is not base64.`);
  return {
    place,
    body:
      base64 === undefined
        ? Buffer.from(typeof body === 'string' ? body : JSON.stringify(body))
        : Buffer.from(base64, 'base64'),
    type: type ?? undefined,
    headers: headers ?? undefined,
    timestamp: typeof timestamp === 'string' ? Date.parse(timestamp) : (timestamp ?? undefined),
  } as TestEvent;
}

function typeIn({ body, place }: TestEvent, { typeField, type }: EventsFormat): string | undefined {
  if (typeField === undefined) return undefined;
  const fields = objectIn(new TextDecoder().decode(body), place);
  if (Object.hasOwn(fields, typeField) || type !== undefined) return fields[typeField] as string | undefined;
  throw new CommandError(`${place}: there is no field "${typeField}". Add --type for such events.`);
}
