import { invalid } from './failures.ts';

/** Text goes as UTF-8, bytes as they are, and any other value as JSON. */
export type Body = string | Uint8Array | ArrayBuffer | object | number | boolean | null;

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

/** Bytes, to be read as what they are meant to be. */
export class Payload {
  constructor(readonly body: Uint8Array) {}

  text(): string {
    return decoder.decode(this.body);
  }

  json<Value = unknown>(): Value {
    return JSON.parse(this.text().replace(/^\uFEFF/, '')) as Value;
  }
}

/** What a view has answered. */
export class Answer extends Payload {
  constructor(
    /** Exactly the sequence that the answer reflects. */
    readonly sequence: number,
    body: Uint8Array,
  ) {
    super(body);
  }
}

export interface EncodedBody {
  body?: string;
  body_base64?: string;
}

export interface EncodedEvent extends EncodedBody {
  sequence: number;
  timestamp: number;
  type: string | null;
  headers: Record<string, string>;
}

export class LogEvent extends Payload {
  readonly sequence: number;
  /** In epoch milliseconds. It never decreases. */
  readonly timestamp: number;
  readonly type: string | null;
  readonly headers: Record<string, string>;

  constructor(encoded: EncodedEvent) {
    super(decodeBody(encoded));
    this.sequence = encoded.sequence;
    this.timestamp = encoded.timestamp;
    this.type = encoded.type;
    this.headers = encoded.headers;
  }
}

export function bytesOf(body: Body): Uint8Array {
  const content = contentOf(body);
  return typeof content === 'string' ? encoder.encode(content) : content;
}

export function contentOf(body: Body): string | Uint8Array {
  if (typeof body === 'string') {
    if (body.isWellFormed()) return body;
    throw invalid('The text holds half of a surrogate pair, which UTF-8 cannot carry.');
  }
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength);
  if (body instanceof ArrayBuffer) return new Uint8Array(body);
  // As JSON each of these is `{}`, and a log would keep that for good.
  const lossy = [Promise, Map, Set, Blob, ReadableStream].find((kind) => body instanceof kind);
  if (lossy) throw invalid(`A ${lossy.name} cannot be sent. Give text, bytes or a JSON value.`);
  let json: string | undefined;
  try {
    json = JSON.stringify(body);
  } catch (error) {
    throw invalid(`The value cannot be sent as JSON: ${(error as Error).message}.`);
  }
  if (json === undefined) throw invalid(`Give text, bytes or a JSON value, not ${typeof body}.`);
  return json;
}

/** A body as a field of JSON: text where it can be, which is also shorter. */
export function encodeBody(content: string | Uint8Array): EncodedBody {
  if (typeof content === 'string') return { body: content };
  const text = decoder.decode(content);
  // eslint-disable-next-line no-control-regex -- JSON spends six bytes on each of these
  const isText = !/[\uFFFD\0-\x08\x0e-\x1f]/.test(text);
  return isText ? { body: text } : { body_base64: btoa(latin1Of(content)) };
}

export function decodeBody({ body, body_base64: base64 = '' }: EncodedBody): Uint8Array {
  if (body !== undefined) return encoder.encode(body);
  const latin1 = atob(base64);
  const bytes = new Uint8Array(latin1.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = latin1.charCodeAt(at);
  return bytes;
}

/** One character for each byte. */
export function latin1Of(bytes: Uint8Array): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += 8192)
    text += String.fromCharCode(...bytes.subarray(at, at + 8192));
  return text;
}
