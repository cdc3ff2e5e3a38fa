/** Turns a request's body into events, and events into a response's body. */
import { isUtf8 } from 'node:buffer';
import { invalid, messageOf, tooLarge } from '../../common/errors.ts';
import { ArrayCutter, NotAnArray } from '../../common/json-array.ts';
import { limits } from '../../common/limits.ts';
import { Pace } from '../../common/waiting.ts';

export const defaultType = 'application/octet-stream';

/** A content type without its parameters and its case, which do not count. */
export const essenceOf = (type: string | null) =>
  (type ?? defaultType).split(';', 1)[0]!.trim().toLowerCase();

export const isJson = (type: string | null) => essenceOf(type) === 'application/json';

export const isText = (type: string | null) => isJson(type) || essenceOf(type).startsWith('text/');

const byteOrderMark = Buffer.from('\ufeff');
const [open, comma, close] = [Buffer.from('['), Buffer.from(','), Buffer.from(']')];

/** One event, unless it is too large for that. Bytes have no boundaries, but no cut splits a character. */
export function cutBytes(body: Buffer): Buffer[] {
  const pieces: Buffer[] = [];
  for (let start = 0; start < body.length;) {
    let end = Math.min(start + limits.eventBytesMax, body.length);
    for (let back = 0; back < 3 && ((body[end] ?? 0) & 0xc0) === 0x80; back++) end--;
    pieces.push(body.subarray(start, (start = end)));
  }
  return pieces;
}

/** An event for each item of an array, or one for any other value. Each keeps the text that it was sent as. */
export async function cutJson(sent: Buffer): Promise<Buffer[]> {
  const body = byteOrderMark.equals(sent.subarray(0, 3)) ? sent.subarray(3) : sent;
  if (!isUtf8(body)) throw invalid('The body is not UTF-8 text. Save the JSON as UTF-8.');
  const first = body.find((byte) => byte > 0x20);
  if (first !== open[0]) return [checked(body, 'The body')];
  const [cutter, pace, messages] = [new ArrayCutter(), new Pace(), [] as Buffer[]];
  try {
    for (const { bytes } of cutter.push(body)) {
      if (messages.length === limits.batchEventsMax)
        throw tooLarge('The array', limits.batchEventsMax, 'items');
      messages.push(checked(bytes, `Item ${messages.length}`));
      if (pace.due) await pace.rest();
    }
    cutter.end();
  } catch (error) {
    throw error instanceof NotAnArray ? invalid(`The body is not valid JSON: ${error.message}.`) : error;
  }
  return messages;
}

function checked(message: Buffer, what: string): Buffer {
  if (message.length > limits.eventBytesMax) throw tooLarge(what, limits.eventBytesMax);
  const fault = faultOf(message);
  if (fault) throw invalid(`${what} is not valid JSON: ${fault}.`);
  return message;
}

function faultOf(message: Buffer): string | undefined {
  try {
    JSON.parse(message.toString());
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

export async function joinMessages(type: string | null, bodies: Buffer[]): Promise<Buffer> {
  if (!isJson(type)) return Buffer.concat(bodies);
  const [parts, pace] = [[open] as Buffer[], new Pace()];
  for (const body of bodies) {
    if (parts.length > 1) parts.push(comma);
    // Other routes take any bytes, and one such event must not spoil the array for good.
    parts.push(isUtf8(body) && !faultOf(body) ? body : Buffer.from(JSON.stringify(body.toString())));
    if (pace.due) await pace.rest();
  }
  parts.push(close);
  return Buffer.concat(parts);
}

/** A server-sent event. Every line of the payload gets a field of its own, so none can pass for another event. */
export function dataEvent(type: string | null, payload: Buffer): string {
  if (!isText(type)) return `event: data\ndata:${payload.toString('base64')}\n\n`;
  // A reader drops one space after the colon.
  const lines = payload
    .toString()
    .replace(/\r\n?/g, '\n')
    .replace(/(^|\n) /g, '$1  ');
  return `event: data\ndata:${lines.replaceAll('\n', '\ndata:')}\n\n`;
}
