/** S2's JSON format, in which bytes are either text or base64. */
import { Type, type Static, type TSchema } from 'typebox';
import { Compile } from 'typebox/compile';
import { invalid, messageOf } from '../../common/errors.ts';
import { ArrayCutter, NotAnArray } from '../../common/json-array.ts';
import { limits } from '../../common/limits.ts';
import { decodeText, toUtf8 } from '../../common/text.ts';
import { exactly, orNull, whole } from '../http/schemas.ts';
import { explain } from '../http/validation.ts';
import { s2Error } from './errors.ts';
import {
  tooManyHeaders,
  tooManyRecords,
  tooManyValues,
  type AppendInput,
  type ReadBatch,
} from './records.ts';

export type Encoding = 'utf8' | 'base64';

/** S2's clients send null and leave a field out alike. */
export const maybe = <Schema extends TSchema>(schema: Schema) => Type.Optional(orNull(schema));

export const u64 = whole('', 0, 2 ** 64);

/**
 * Parses JSON of one shape. Nothing at all, and null, stand for an empty object.
 *
 * @param explainLarge says what is wrong with a large value.
 */
export function jsonParser<Schema extends TSchema>(
  schema: Schema,
  explainLarge?: (value: unknown) => string,
): (bytes: Buffer) => Static<Schema> {
  const validator = Compile(schema as TSchema);
  return (bytes) => {
    const text = decodeText(bytes);
    if (text === undefined) throw s2Error('bad_json', 'The JSON is not UTF-8 text.');
    let value: unknown;
    try {
      value = JSON.parse(text.trim() || 'null') ?? {};
    } catch (error) {
      throw s2Error('bad_json', `The JSON is not valid: ${messageOf(error)}.`);
    }
    if (validator.Check(value)) return value as Static<Schema>;
    if (explainLarge && bytes.length > limits.gateway.s2ExplainedBytesMax)
      throw s2Error('bad_json', explainLarge(value));
    throw s2Error('bad_json', explain(validator, value, 'field').message);
  };
}

const recordSchema = exactly({
  timestamp: maybe(u64),
  headers: maybe(Type.Array(Type.Tuple([Type.String(), Type.String()]))),
  body: maybe(Type.String()),
});
const recordValidator = Compile(recordSchema);

const parseInput = jsonParser(
  exactly({
    records: Type.Array(recordSchema),
    match_seq_num: maybe(u64),
    fencing_token: maybe(Type.String()),
  }),
  (value) => {
    const { records } = value as { records?: unknown };
    const index = Array.isArray(records) ? records.findIndex((record) => !recordValidator.Check(record)) : -1;
    return index < 0
      ? 'A batch is an object with an array of records, and may have a match_seq_num and a fencing_token.'
      : `Record ${index} must be an object, and may have a whole timestamp, headers in pairs of text, and a body of text.`;
  },
);

export function inputOfJson(bytes: Buffer, encoding: Encoding): AppendInput {
  if (bytes.length > limits.s2BatchValuesMax) checkValues(toUtf8(bytes) ?? bytes);
  const input = parseInput(bytes);
  if (input.records.length > limits.s2BatchRecordsMax) throw tooManyRecords();
  if (input.records.reduce((sum, { headers }) => sum + (headers?.length ?? 0), 0) > limits.s2BatchHeadersMax)
    throw tooManyHeaders();
  const decode = encoding === 'base64' ? fromBase64 : fromText;
  return {
    records: input.records.map(({ timestamp, headers, body }) => ({
      timestamp: timestamp ?? undefined,
      headers: (headers ?? []).map(([name, value]) => [decode(name), decode(value)]),
      body: decode(body ?? ''),
    })),
    matchSeqNum: input.match_seq_num ?? undefined,
    fencingToken: input.fencing_token ?? undefined,
  };
}

/** As text, bytes that are not UTF-8 come out as U+FFFD. */
export function jsonOfBatch({ records, tail }: ReadBatch, encoding: Encoding): string {
  return JSON.stringify({
    records: records.map(({ seq_num, timestamp, headers, body }) => ({
      seq_num,
      timestamp,
      headers:
        headers.length > 0 ? headers.map((pair) => pair.map((part) => part.toString(encoding))) : undefined,
      body: body.length > 0 ? body.toString(encoding) : undefined,
    })),
    tail,
  });
}

/** Parsing millions of tiny values would hold up every other request. */
function checkValues(bytes: Buffer): void {
  const cutter = new ArrayCutter();
  try {
    for (const part of [Buffer.from('['), bytes, Buffer.from(']')]) {
      for (const { values } of cutter.push(part)) {
        if (values > limits.s2BatchValuesMax) throw tooManyValues('JSON values');
        return;
      }
    }
    cutter.end();
  } catch (error) {
    throw error instanceof NotAnArray ? s2Error('bad_json', 'The JSON is not one whole object.') : error;
  }
}

function fromText(text: string): Buffer {
  if (!text.isWellFormed())
    throw invalid('A record holds text that is not valid Unicode. Send it as base64.');
  return Buffer.from(text);
}

function fromBase64(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64');
  // Node skips what is not base64, which would store other bytes than were meant.
  if (bytes.toString('base64') !== text) throw invalid('A record holds text that is not padded base64.');
  return bytes;
}
