/** Turns CloudEvents into events: the data is the body, and the attributes are headers. */
import type { IncomingMessage } from 'node:http';
import { noBytes } from '../../common/binary.ts';
import { invalid, messageOf, tooLarge } from '../../common/errors.ts';
import { ArrayCutter, isSpace, NotAnArray } from '../../common/json-array.ts';
import { limits } from '../../common/limits.ts';
import type { Settings } from '../../common/settings.ts';
import { toUtf8 } from '../../common/text.ts';
import type { EventGroup, Metadata } from '../../log/proposals.ts';
import { checkMetadata, typeOf } from '../appending/headers.ts';
import { decodeBase64, forEachItem } from '../appending/json-batch.ts';
import { notUtf8 } from '../http/bodies.ts';
import { attributesIn, checkAttributes, isJsonType, type Attributes } from './attributes.ts';
import { contentTypeOf } from './binary.ts';

const [openArray, closeArray] = [Buffer.from('['), Buffer.from(']')];
const [quote, backslash, openObject, closeObject] = Buffer.from('"\\{}');

const isNull = (json: Buffer) => json.length === 4 && json.toString() === 'null';

/** One event in the structured or the binary mode. `shared` is what the request's headers say. */
export function parseCloudEvent(
  request: IncomingMessage,
  body: Buffer,
  shared: Metadata,
  settings: Settings,
) {
  const contentType = contentTypeOf(request)?.toLowerCase() ?? '';
  if (contentType.startsWith('application/cloudevents-batch'))
    throw invalid('Send a batch of CloudEvents to append_batch?format=cloudevents.');
  if (!contentType.startsWith('application/cloudevents') && 'ce-specversion' in request.headers) {
    checkAttributes(attributesIn(shared.headers), 'The event');
    return { ...shared, bodies: [body] };
  }
  const json = toUtf8(body);
  if (!json) throw notUtf8();
  return parseStructured(trimmed(json), 'The event', shared, settings);
}

export async function parseCloudBatch(batch: Buffer, shared: Metadata, settings: Settings) {
  const groups: EventGroup[] = [];
  await forEachItem(batch, ({ bytes }, index) =>
    groups.push(parseStructured(bytes, `Event ${index} of the batch`, shared, settings)),
  );
  return groups;
}

function parseStructured(json: Buffer, what: string, shared: Metadata, settings: Settings): EventGroup {
  const attributes: Attributes = new Map();
  let data: Buffer | undefined;
  let base64: unknown = null;
  for (const [name, value] of membersOf(json, what)) {
    if (name === 'data') data = value;
    else if (name === 'data_base64') base64 = scalarOf(value, what, name);
    else {
      const scalar = scalarOf(value, what, name);
      if (scalar !== null) attributes.set(name, typeof scalar === 'string' ? scalar : value.toString());
    }
  }
  checkAttributes(attributes, what);

  let body: Buffer = noBytes;
  if (base64 !== null) {
    if (data && !isNull(data)) throw invalid(`${what} has both data and data_base64.`);
    body = decodeBase64(typeof base64 === 'string' ? base64 : '?', `${what} has a data_base64`);
  } else if (data) {
    // The JSON format implies this type, and the other modes would not.
    if (!attributes.has('datacontenttype')) attributes.set('datacontenttype', 'application/json');
    body = bodyOf(data, isJsonType(attributes.get('datacontenttype')!), what);
  }
  if (body.length > limits.eventBytesMax) throw tooLarge(what, limits.eventBytesMax);

  // The binding lets a sender repeat attributes as headers, and those in the body are the event's.
  const traces = (shared.headers ?? []).filter(([name]) => !name.startsWith('ce-'));
  const headers = [...traces, ...[...attributes].map(([name, value]) => [`ce-${name}`, value] as const)];
  const metadata = checkMetadata({ type: typeOf(shared.type, headers), headers }, settings, `${what}: its`);
  return { ...metadata, bodies: [body] };
}

/** JSON stays the text that it is, so that numbers keep their digits. Other text loses its quotes. */
function bodyOf(data: Buffer, isJson: boolean, what: string): Buffer {
  if (!isJson && (data[0] === quote || isNull(data)))
    return Buffer.from((scalarOf(data, what, 'data') as string | null) ?? '');
  // First, since parsing cannot be interrupted.
  if (data.length > limits.eventBytesMax) throw tooLarge(what, limits.eventBytesMax);
  parse(data, what);
  return data;
}

function scalarOf(json: Buffer, what: string, name: string): unknown {
  const named = () => `${what} has in ${JSON.stringify(name.slice(0, 100))}`;
  if (json[0] === openObject || json[0] === openArray[0])
    throw invalid(`${named()} an object or an array, which only data can be.`);
  const value = parse(json, what);
  if (typeof value !== 'string' || value.isWellFormed()) return value;
  throw invalid(`${named()} half of a surrogate pair.`);
}

function parse(json: Buffer, what: string): unknown {
  try {
    return JSON.parse(json.toString());
  } catch (error) {
    throw invalid(`${what} is not valid JSON: ${messageOf(error)}.`);
  }
}

/** The members of a JSON object, each value as its own text, which is not checked. */
function membersOf(json: Buffer, what: string): Map<string, Buffer> {
  const notAnObject = () =>
    invalid(
      `${what} must be one JSON object.${json[0] === openArray[0] ? ' A batch is one array of them, for append_batch.' : ''}`,
    );
  if (json[0] !== openObject || json.at(-1) !== closeObject) throw notAnObject();
  const members = new Map<string, Buffer>();
  // Between brackets, the members are cut like the items of an array.
  const cutter = new ArrayCutter();
  try {
    for (const chunk of [openArray, json.subarray(1, -1), closeArray]) {
      for (const { bytes } of cutter.push(chunk)) {
        let end = 1;
        while (end < bytes.length && bytes[end] !== quote) end += bytes[end] === backslash ? 2 : 1;
        const colon = bytes.indexOf(':', end);
        if (bytes[0] !== quote || colon < 0) throw notAnObject();
        const name = parse(bytes.subarray(0, colon), what) as string;
        if (members.has(name)) throw invalid(`${what} has ${JSON.stringify(name.slice(0, 100))} twice.`);
        if (members.size === limits.gateway.cloudEventMembersMax)
          throw tooLarge(what, limits.gateway.cloudEventMembersMax, 'attributes');
        members.set(name, trimmed(bytes.subarray(colon + 1)));
      }
    }
    cutter.end();
  } catch (error) {
    throw error instanceof NotAnArray ? notAnObject() : error;
  }
  return members;
}

function trimmed(json: Buffer): Buffer {
  let [from, to] = [0, json.length];
  while (from < to && isSpace(json[from])) from++;
  while (from < to && isSpace(json[to - 1])) to--;
  return json.subarray(from, to);
}
