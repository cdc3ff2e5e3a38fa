import { invalid } from './failures.ts';

/** Text goes as UTF-8, bytes as they are, and any other value as JSON. */
export type Body = string | Uint8Array | ArrayBuffer | object | number | boolean | null;

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

/** Bytes, in the forms that a view has them in too. Each is worked out when it is first read. */
export class Payload<Json> {
  #text: string | undefined;
  #json: Json | undefined;

  constructor(readonly bytes: Uint8Array) {}

  get text(): string {
    return (this.#text ??= decoder.decode(this.bytes));
  }

  /** Parsed, but not checked against the type. Throws if the bytes are not JSON; undefined if there are none. */
  get json(): Json {
    if (this.bytes.length > 0) this.#json ??= JSON.parse(this.text.replace(/^\uFEFF/, '')) as Json;
    return this.#json as Json;
  }
}

/** What a view has answered. */
export class Answer<Json = unknown> extends Payload<Json> {
  constructor(
    /** Exactly the sequence that the answer reflects. */
    readonly sequence: number,
    bytes: Uint8Array,
  ) {
    super(bytes);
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

export class LogEvent<Json = unknown> extends Payload<Json> {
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
  if (body instanceof Payload) return body.bytes;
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
