import { Type } from 'typebox';
import { Compile } from 'typebox/compile';
import { invalid, tooLarge } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { Settings } from '../../common/settings.ts';
import type { EventGroup, Metadata } from '../../log/commands.ts';
import { parseJson } from '../http/bodies.ts';
import { exactly, orNull } from '../http/schemas.ts';
import { explain } from '../http/validation.ts';
import { checkMetadata } from './headers.ts';

const newline = Buffer.from('\n');
const delimiterBytesMax = 64;

const tooMany = () => tooLarge('The batch', limits.batchEventsMax, 'events');

/** The delimiter's bytes. They come from the URL itself, since they need not be UTF-8. */
export function delimiterIn(url: string): Buffer {
  const escaped = /[?&]delimiter(?:=([^&#]*)|(?=&|$))/.exec(url);
  if (!escaped) return newline;
  const unescape = (_: string, hex: string) => String.fromCharCode(parseInt(hex, 16));
  const text = (escaped[1] ?? '').replaceAll('+', ' ').replace(/%([0-9a-f]{2})/gi, unescape);
  if (text === '') throw invalid('delimiter is empty. Percent-encode it, or leave it out for a newline.');
  if (text.length > delimiterBytesMax) throw tooLarge('The delimiter', delimiterBytesMax);
  return Buffer.from(text.replaceAll('\\n', '\n'), 'latin1');
}

/** The pieces between delimiters, without the empty ones. Nothing is copied or altered. */
export function splitBatch(batch: Buffer, delimiter: Buffer): Uint8Array[] {
  const bodies: Uint8Array[] = [];
  const { buffer, byteOffset } = batch;
  const needle = delimiter.length === 1 ? delimiter[0]! : delimiter;
  for (let start = 0; start < batch.length;) {
    // Millions of empty pieces must not cost a native call each.
    let matched = 0;
    while (matched < delimiter.length && batch[start + matched] === delimiter[matched]) matched++;
    const found = matched === delimiter.length ? start : batch.indexOf(needle, start);
    const end = found < 0 ? batch.length : found;
    if (end > start) {
      if (bodies.length === limits.batchEventsMax) throw tooMany();
      if (end - start > limits.eventBytesMax)
        throw tooLarge(`Event ${bodies.length} of the batch`, limits.eventBytesMax);
      bodies.push(new Uint8Array(buffer, byteOffset + start, end - start));
    }
    start = end + delimiter.length;
  }
  return bodies;
}

const jsonBatch = Compile(
  Type.Array(
    exactly({
      body: Type.Optional(Type.String()),
      body_base64: Type.Optional(Type.String()),
      type: Type.Optional(orNull(Type.String())),
      headers: Type.Optional(Type.Record(Type.String({ pattern: '^[^]*$' }), Type.String())),
    }),
  ),
);

/** A batch in `format=json`. An event without a type or headers of its own has the request's. */
export function parseJsonBatch(batch: Buffer, shared: Metadata, settings: Settings): EventGroup[] {
  const items = parseJson(batch) ?? [];
  if (Array.isArray(items) && items.length > limits.batchEventsMax) throw tooMany();
  if (!jsonBatch.Check(items)) throw explain(jsonBatch, items, 'field');
  const groups: (Metadata & { bodies: Buffer[] })[] = [];
  items.forEach((item, index) => {
    const what = `Event ${index} of the batch`;
    const own = Object.entries(item.headers ?? {});
    if (![item.body, item.type, ...own.flat()].every((text) => text?.isWellFormed() ?? true)) {
      throw invalid(`${what} holds half of a surrogate pair. Send a body that is not text as body_base64.`);
    }
    const body = bodyOf(item, what);
    if (body.length > limits.eventBytesMax) throw tooLarge(what, limits.eventBytesMax);
    const type = item.type ?? item.headers?.['ce-type'] ?? shared.type;
    const headers = own.length > 0 ? own : shared.headers;
    const last = groups.at(-1);
    if (last && last.type === type && last.headers === headers) last.bodies.push(body);
    else
      groups.push({
        ...checkMetadata({ type, headers }, settings, `In event ${index}, the`),
        bodies: [body],
      });
  });
  return groups;
}

function bodyOf(
  { body, body_base64: base64 }: { body?: string; body_base64?: string },
  what: string,
): Buffer {
  if (body !== undefined && base64 === undefined) return Buffer.from(body);
  if (base64 === undefined || body !== undefined) throw invalid(`${what} needs either body or body_base64.`);
  const bytes = Buffer.from(base64, 'base64');
  // Node skips what is not base64, which would store other bytes than were meant.
  if (
    /^[\w+/-]*={0,2}$/.test(base64) &&
    base64.replace(/=?=?$/, '').length === Math.ceil((bytes.length * 4) / 3)
  )
    return bytes;
  throw invalid(`${what} has a body_base64 that is not base64.`);
}
