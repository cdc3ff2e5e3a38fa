/** Bytes that are not in the format they should be in. */
export class FormatError extends Error {}

export const noBytes = Buffer.alloc(0);

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function varintLength(value: number): number {
  let length = 1;
  for (let rest = value; rest >= 128; rest = Math.floor(rest / 128)) length++;
  return length;
}

/** Writes unsigned LEB128 numbers of up to 53 bits, and byte strings that start with their length. */
export class ByteWriter {
  private buffer: Buffer;
  length = 0;

  constructor(expectedBytes = 256) {
    this.buffer = Buffer.allocUnsafe(expectedBytes);
  }

  varint(value: number): this {
    this.reserve(8);
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.buffer[this.length++] = (rest % 128) | 128;
    this.buffer[this.length++] = rest;
    return this;
  }

  bytes(bytes: Uint8Array): this {
    return this.varint(bytes.length).raw(bytes);
  }

  text(text: string): this {
    const length = Buffer.byteLength(text);
    this.varint(length).reserve(length);
    this.length += this.buffer.write(text, this.length);
    return this;
  }

  raw(bytes: Uint8Array): this {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  private reserve(bytes: number): void {
    if (this.length + bytes <= this.buffer.length) return;
    const grown = Buffer.allocUnsafe(Math.max(2 * this.buffer.length, this.length + bytes + 64));
    this.buffer.copy(grown, 0, 0, this.length);
    this.buffer = grown;
  }
}

/** Reads what `ByteWriter` wrote. It never reads past the end, and never copies bytes. */
export class ByteReader {
  private readonly buffer: Buffer;
  offset = 0;

  constructor(bytes: Uint8Array) {
    this.buffer = asBuffer(bytes);
  }

  get done(): boolean {
    return this.offset >= this.buffer.length;
  }

  varint(): number {
    let value = 0;
    for (let scale = 1; scale <= 2 ** 49; scale *= 128) {
      const byte = this.buffer[this.offset++];
      if (byte === undefined) throw new FormatError('the data ends in the middle of a number');
      value += (byte & 127) * scale;
      if (byte < 128 && value <= Number.MAX_SAFE_INTEGER) return value;
    }
    throw new FormatError('a number is too large');
  }

  /** Moves past a byte string and returns where its bytes start; they end at the new `offset`. */
  skipBytes(): number {
    const length = this.varint();
    const start = this.offset;
    if (length > this.buffer.length - start) throw new FormatError('the data ends in the middle of a field');
    this.offset += length;
    return start;
  }

  bytes(): Buffer {
    return this.buffer.subarray(this.skipBytes(), this.offset);
  }

  text(): string {
    return this.buffer.toString('utf8', this.skipBytes(), this.offset);
  }

  rest(): Buffer {
    return this.buffer.subarray(this.offset);
  }
}
