/**
 * `TextEncoder` and `TextDecoder` for QuickJS, which has neither. A loop over bytes is slow in an interpreter,
 * so the work is passed to built-in functions by way of "binary strings", which hold one byte per character.
 */

/** More arguments than this are too many for one call. */
const chunkBytes = 8192;
const nonAscii = /[^\0-\x7f]/;

// Table 3-7 of the Unicode standard: the first two bytes of each longer sequence, and then its other bytes.
const tail = '[\\x80-\\xbf]';
const startOf3 = '(?:\\xe0[\\xa0-\\xbf]|\\xed[\\x80-\\x9f]|[\\xe1-\\xec\\xee\\xef][\\x80-\\xbf])';
const startOf4 = '(?:\\xf0[\\x90-\\xbf]|\\xf4[\\x80-\\x8f]|[\\xf1-\\xf3][\\x80-\\xbf])';
const cutShort = `${startOf4}${tail}?|${startOf3}`;
const validOrNot = new RegExp(
  `([\\xc2-\\xdf]${tail}|${startOf3}${tail}|${startOf4}${tail}{2})|${cutShort}|[\\x80-\\xff]`,
  'g',
);
const unfinished = new RegExp(`(?:${cutShort}|[\\xc2-\\xf4])$`);
const replacementCharacter = '\xef\xbf\xbd';

/** QuickJS has this function, but the TypeScript library that we build with does not. */
const base64 = Uint8Array as unknown as { fromBase64(text: string): Uint8Array };

function binaryStringOf(input: ArrayBuffer | ArrayBufferView): string {
  let bytes: Uint8Array;
  if (input instanceof Uint8Array) bytes = input;
  else if (ArrayBuffer.isView(input))
    bytes = new Uint8Array(input.buffer, input.byteOffset, input.byteLength);
  else bytes = new Uint8Array(input);

  if (bytes.length <= chunkBytes) return String.fromCharCode.apply(null, bytes as unknown as number[]);
  const chunks: string[] = [];
  for (let start = 0; start < bytes.length; start += chunkBytes)
    chunks.push(binaryStringOf(bytes.subarray(start, start + chunkBytes)));
  return chunks.join('');
}

export class TextEncoder {
  readonly encoding = 'utf-8';

  encode(input: unknown = ''): Uint8Array {
    const text = String(input);
    return base64.fromBase64(
      btoa(nonAscii.test(text) ? unescape(encodeURIComponent(text.toWellFormed())) : text),
    );
  }

  encodeInto(text: string, destination: Uint8Array): { read: number; written: number } {
    const bytes = this.encode(text);
    let written = Math.min(bytes.length, destination.length);
    // Only whole characters are written.
    while (((bytes[written] ?? 0) & 0xc0) === 0x80) written--;
    const fitting = bytes.subarray(0, written);
    destination.set(fitting);
    return { read: new TextDecoder('utf-8', { ignoreBOM: true }).decode(fitting).length, written };
  }
}

export class TextDecoder {
  readonly encoding = 'utf-8';
  readonly fatal: boolean;
  readonly ignoreBOM: boolean;
  /** The start of a character that the next piece of a stream will finish. */
  private held = '';
  private midStream = false;

  constructor(label = 'utf-8', options?: { fatal?: boolean; ignoreBOM?: boolean }) {
    if (label !== 'utf-8' && !/^\s*utf-?8\s*$/i.test(label))
      throw new RangeError(`Only UTF-8 can be decoded, not ${label}.`);
    this.fatal = options?.fatal ?? false;
    this.ignoreBOM = options?.ignoreBOM ?? false;
  }

  decode(input?: ArrayBuffer | ArrayBufferView, options?: { stream?: boolean }): string {
    let binary = this.held + (input ? binaryStringOf(input) : '');
    const keepsMark = this.ignoreBOM || this.midStream;
    if (options?.stream) {
      this.held = unfinished.exec(binary.slice(-3))?.[0] ?? '';
      binary = binary.slice(0, binary.length - this.held.length);
      this.midStream ||= binary !== '';
    } else {
      this.held = '';
      this.midStream = false;
    }
    if (!nonAscii.test(binary)) return binary;
    const text = this.fromUtf8(binary);
    return !keepsMark && text.startsWith('\ufeff') ? text.slice(1) : text;
  }

  private fromUtf8(binary: string): string {
    try {
      return decodeURIComponent(escape(binary));
    } catch (cause) {
      if (!(cause instanceof URIError)) throw cause;
      if (this.fatal) throw new TypeError('The data is not valid UTF-8.', { cause });
      const mended = binary.replace(validOrNot, (_, valid?: string) => valid ?? replacementCharacter);
      return decodeURIComponent(escape(mended));
    }
  }
}
