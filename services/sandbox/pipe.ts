/** Messages on a byte stream: two 32-bit lengths, a JSON header and a payload of raw bytes. */
import type { Writable } from 'node:stream';
import { FormatError, noBytes } from '../common/binary.ts';
import { fixedLimits } from './limits.ts';

const prefixBytes = 8;

/** Gathers the messages of one pass of the event loop into one write. */
export class MessageWriter<Header> {
  private small: Uint8Array[] = [];
  private flushing?: NodeJS.Immediate;

  constructor(private readonly stream: Writable) {}

  send(header: Header, payload: readonly Uint8Array[] = []): void {
    if (!this.flushing) {
      this.flushing = setImmediate(() => this.flush());
      this.stream.cork();
    }
    const json = JSON.stringify(header);
    const start = Buffer.allocUnsafe(prefixBytes + Buffer.byteLength(json));
    start.writeUInt32LE(start.write(json, prefixBytes), 0);
    start.writeUInt32LE(
      payload.reduce((sum, part) => sum + part.length, 0),
      4,
    );
    this.small.push(start);
    for (const part of payload) {
      if (part.length <= fixedLimits.copyBytesMax) {
        this.small.push(part);
      } else {
        this.writeSmall();
        this.stream.write(part);
      }
    }
  }

  flush(): void {
    if (!this.flushing) return;
    clearImmediate(this.flushing);
    this.flushing = undefined;
    this.writeSmall();
    this.stream.uncork();
  }

  private writeSmall(): void {
    if (this.small.length > 0) this.stream.write(Buffer.concat(this.small));
    this.small = [];
  }
}

export class MessageReader {
  /** A message, or just its prefix, that the chunks so far have only begun. */
  private partial?: { bytes: Buffer; filled: number };

  constructor(
    private readonly payloadBytesMax: number,
    private readonly onMessage: (header: unknown, payload: Buffer) => void,
  ) {}

  /** Throws on a message that is malformed, and on one that is too large before any of it is kept. */
  push(chunk: Buffer): void {
    let offset = 0;
    while (offset < chunk.length) {
      if (this.partial) {
        offset += this.fill(this.partial, chunk.subarray(offset));
        continue;
      }
      const length = chunk.length - offset < prefixBytes ? prefixBytes : this.lengthAt(chunk, offset);
      if (length > chunk.length - offset) {
        this.partial = { bytes: Buffer.allocUnsafe(length), filled: 0 };
      } else {
        this.deliver(chunk, offset, offset + length);
        offset += length;
      }
    }
  }

  private fill(partial: { bytes: Buffer; filled: number }, chunk: Buffer): number {
    const copied = chunk.copy(partial.bytes, partial.filled);
    partial.filled += copied;
    if (partial.filled < partial.bytes.length) return copied;

    const length = this.lengthAt(partial.bytes, 0);
    if (length > partial.filled) {
      const whole = Buffer.allocUnsafe(length);
      partial.bytes.copy(whole);
      partial.bytes = whole;
    } else {
      this.partial = undefined;
      this.deliver(partial.bytes, 0, length);
    }
    return copied;
  }

  private lengthAt(bytes: Buffer, offset: number): number {
    const headerBytes = bytes.readUInt32LE(offset);
    const payloadBytes = bytes.readUInt32LE(offset + 4);
    if (headerBytes > fixedLimits.headerBytesMax || payloadBytes > this.payloadBytesMax)
      throw new FormatError('a message is over the size limit');
    return prefixBytes + headerBytes + payloadBytes;
  }

  private deliver(bytes: Buffer, start: number, end: number): void {
    const headerEnd = start + prefixBytes + bytes.readUInt32LE(start);
    const header: unknown = JSON.parse(bytes.toString('utf8', start + prefixBytes, headerEnd));
    this.onMessage(header, headerEnd === end ? noBytes : bytes.subarray(headerEnd, end));
  }
}
