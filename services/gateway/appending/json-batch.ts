import { Type, type Static } from 'typebox';
import { Compile } from 'typebox/compile';
import { invalid, messageOf, tooLarge } from '../../common/errors.ts';
import { ArrayCutter, NotAnArray, type Item } from '../../common/json-array.ts';
import { limits } from '../../common/limits.ts';
import type { Settings } from '../../common/settings.ts';
import { toUtf8 } from '../../common/text.ts';
import { Pace } from '../../common/waiting.ts';
import type { EventGroup, Metadata } from '../../log/proposals.ts';
import { notUtf8 } from '../http/bodies.ts';
import { exactly, orNull } from '../http/schemas.ts';
import { explain } from '../http/validation.ts';
import { checkMetadata, typeOf } from './headers.ts';

const itemSchema = exactly({
  body: Type.Optional(Type.String()),
  body_base64: Type.Optional(Type.String()),
  type: Type.Optional(orNull(Type.String())),
  headers: Type.Optional(Type.Record(Type.String({ pattern: '^[^]*$' }), Type.String())),
});
const itemValidator = Compile(itemSchema);

/** A batch in `format=json`. Each event also has the request's type and headers, unless it brings its own. */
export async function parseJsonBatch(
  batch: Buffer,
  shared: Metadata,
  settings: Settings,
): Promise<EventGroup[]> {
  const groups: (Metadata & { bodies: Buffer[] })[] = [];
  await forEachItem(batch, ({ bytes, values }, index) => {
    const what = `Event ${index} of the batch`;
    if (values > limits.gateway.jsonItemValuesMax)
      throw tooLarge(what, limits.gateway.jsonItemValuesMax, 'JSON values');
    const item: unknown = JSON.parse(bytes.toString());
    if (!itemValidator.Check(item)) throw explain(itemValidator, item, 'field', `${index}`);
    const own = Object.entries(item.headers ?? {});
    if (![item.body, item.type, ...own.flat()].every((text) => text?.isWellFormed() ?? true)) {
      throw invalid(`${what} holds half of a surrogate pair. Send a body that is not text as body_base64.`);
    }
    const body = bodyOf(item, what);
    if (body.length > limits.eventBytesMax) throw tooLarge(what, limits.eventBytesMax);
    const type = typeOf(item.type ?? undefined, own) ?? shared.type;
    const headers = own.length > 0 ? [...new Map([...(shared.headers ?? []), ...own])] : shared.headers;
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

/** Goes through a JSON array an item at a time, and lets other requests run in between. */
export async function forEachItem(body: Buffer, visit: (item: Item, index: number) => void): Promise<void> {
  const bytes = toUtf8(body);
  if (!bytes) throw notUtf8();
  const [cutter, pace] = [new ArrayCutter(), new Pace()];
  let index = 0;
  try {
    for (let at = 0; at < bytes.length; at += limits.gateway.jsonSliceBytes) {
      for (const item of cutter.push(bytes.subarray(at, at + limits.gateway.jsonSliceBytes))) {
        if (index === limits.batchEventsMax) throw tooLarge('The batch', limits.batchEventsMax, 'events');
        visit(item, index);
        index++;
        if (pace.due) await pace.rest();
      }
      if (pace.due) await pace.rest();
    }
    cutter.end();
  } catch (error) {
    if (error instanceof NotAnArray) throw invalid(`The body must be a JSON array, but ${error.message}.`);
    throw error instanceof SyntaxError
      ? invalid(`Event ${index} of the batch is not valid JSON: ${messageOf(error)}.`)
      : error;
  }
}

function bodyOf({ body, body_base64: base64 }: Static<typeof itemSchema>, what: string): Buffer {
  if (body !== undefined && base64 === undefined) return Buffer.from(body);
  if (base64 === undefined || body !== undefined) throw invalid(`${what} needs either body or body_base64.`);
  return decodeBase64(base64, `${what} has a body_base64`);
}

export function decodeBase64(base64: string, whose: string): Buffer {
  const bytes = Buffer.from(base64, 'base64');
  const digits = base64.length - (base64.endsWith('==') ? 2 : base64.endsWith('=') ? 1 : 0);
  // Node skips what is not base64, which would store other bytes than were meant.
  if (/^[\w+/-]*={0,2}$/.test(base64) && digits === Math.ceil((bytes.length * 4) / 3)) return bytes;
  throw invalid(`${whose} that is not base64.`);
}
