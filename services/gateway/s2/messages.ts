/** A session's messages: three bytes of length, a byte of flags, and a body. */
import type { Readable } from 'node:stream';
import { noBytes } from '../../common/binary.ts';
import type { ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { pack, unpack, type Compression } from './compression.ts';
import { s2AnswerOf, s2Error } from './errors.ts';

export const sessionType = 's2s/proto';

const lengthBytes = 3;
const flag = { terminal: 0x80, zstd: 0x20, gzip: 0x40 } as const;

export function plainMessage(body: Buffer, flags = 0): Buffer {
  const start = Buffer.alloc(lengthBytes + 1, flags);
  start.writeUIntBE(body.length + 1, 0, lengthBytes);
  return Buffer.concat([start, body]);
}

export async function packedMessage(body: Buffer, wanted: Compression | undefined): Promise<Buffer> {
  const { bytes, compression } = await pack(body, wanted);
  return plainMessage(bytes, compression && flag[compression]);
}

export function terminalMessage(error: ViewfoldError): Buffer {
  const { status, body } = s2AnswerOf(error);
  return plainMessage(Buffer.concat([Buffer.of(status >> 8, status), Buffer.from(body)]), flag.terminal);
}

export const isPacked = (message: Buffer) => (message[0]! & (flag.zstd | flag.gzip)) !== 0;

/** The body of a message from `Inbox`. */
export async function bodyOfMessage(message: Buffer): Promise<Buffer> {
  const [flags, body] = [message[0]!, message.subarray(1)];
  if (flags & flag.terminal || (flags & flag.zstd && flags & flag.gzip))
    throw s2Error('bad_frame', 'A message has flags that a client cannot send.');
  if (!isPacked(message)) return body;
  return unpack(body, flags & flag.zstd ? 'zstd' : 'gzip', limits.s2MessageBytesMax);
}

/** Cuts a request into messages. It reads only when asked, so a client that is ahead is held back. */
export class Inbox {
  private readonly length = Buffer.alloc(lengthBytes);
  private target: Buffer = this.length;
  private filled = 0;
  private rest: Buffer = noBytes;

  /** `admit` is told of a message's size before its memory is taken, and may throw. */
  constructor(
    private readonly source: Readable,
    private readonly admit: (bytes: number) => void,
  ) {}

  get midMessage(): boolean {
    return this.filled > 0 || this.target !== this.length;
  }

  /** The flags and body of the next message, if all of it has arrived. */
  take(): Buffer | undefined {
    for (;;) {
      if (this.rest.length === 0) this.rest = (this.source.read() as Buffer | null) ?? noBytes;
      if (this.rest.length === 0) return undefined;
      const copied = this.rest.copy(this.target, this.filled);
      this.rest = this.rest.subarray(copied);
      this.filled += copied;
      if (this.filled < this.target.length) continue;
      const full = this.target;
      this.filled = 0;
      this.target = full === this.length ? this.allocate(full.readUIntBE(0, lengthBytes)) : this.length;
      if (full !== this.length) return full;
    }
  }

  private allocate(bytes: number): Buffer {
    if (bytes === 0 || bytes > limits.s2MessageBytesMax)
      throw s2Error('bad_frame', `A message is 1 to ${limits.s2MessageBytesMax} bytes long.`);
    this.admit(bytes);
    return Buffer.allocUnsafe(bytes);
  }
}
