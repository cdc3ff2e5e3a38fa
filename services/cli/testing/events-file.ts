import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { CommandError, messageOf, systemCodeOf } from '../../common/errors.ts';
import { decodeText } from '../../common/text.ts';
import { isRecord, type TestEvent } from '../../authoring/testing/events.ts';

export interface EventsFormat {
  /** `lines`: each line is a body. `json`: each line describes an event, as a log's events are read. */
  format: 'lines' | 'json';
  /** For the events that have no other. */
  type?: string | undefined;
  /** The field of a JSON body that holds its type. */
  typeField?: string | undefined;
}

/** Reads one event from each line that is not blank. `-` is stdin. */
export async function readEvents(file: string, options: EventsFormat): Promise<TestEvent[]> {
  const name = file === '-' ? 'stdin' : file;
  const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file)).catch((error: unknown) => {
    const cause = systemCodeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw new CommandError(`Cannot read the events in ${name}: ${cause}.`);
  });
  const text = decodeText(bytes);
  // UTF-16 without a byte-order mark passes for UTF-8 that is full of NULs.
  if (text === undefined || text.includes('\0')) {
    throw new CommandError(
      `${name} is neither UTF-8 nor UTF-16 with a byte-order mark. Give binary events as body_base64, with --format json.`,
    );
  }
  const events = text.split(/\r\n?|\n/).flatMap((line, index) => {
    if (line.trim() === '') return [];
    const place = `${name}, line ${index + 1}`;
    const event: TestEvent =
      options.format === 'json' ? described(line, place) : { body: Buffer.from(line), place };
    return { ...event, type: event.type ?? typeIn(event, options) ?? options.type };
  });
  if (events.length === 0) throw new CommandError(`${name} holds no events.`);
  return events;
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
