import { subtle } from 'node:crypto';
import { DiscardPolicy } from '@nats-io/jetstream';
import { ByteReader, ByteWriter, FormatError } from '../common/binary.ts';
import { readDirect } from './direct-read.ts';
import { limits } from '../common/limits.ts';
import type { Link } from './link.ts';
import { ensureStream, persist, type Nats } from './nats.ts';
import { isLarge } from './traffic.ts';

const stream = 'VF_BLOBS';
export { stream as objectStream };
const prefix = 'vf.blob.';
const formatVersion = 1;

export async function sha256Of(bytes: Uint8Array): Promise<Buffer> {
  return Buffer.from(await subtle.digest('SHA-256', bytes));
}

/**
 * Large objects in JetStream, checked by SHA-256. A name is dot-separated ids.
 *
 * Chunks are stored under the object's own name, where NATS's object store uses a random one. So an
 * upload that a crash cut short can be found and removed, and so can everything under a prefix.
 */
export class Blobs {
  private constructor(private readonly nats: Nats) {}

  static async open(nats: Nats): Promise<Blobs> {
    const subjects = [`${prefix}>`];
    await ensureStream(nats, { name: stream, subjects, max_msgs_per_subject: 1, discard: DiscardPolicy.Old });
    return new Blobs(nats);
  }

  put(name: string, bytes: Uint8Array): Promise<void> {
    return this.nats.room.holding(bytes.length, 'object', () => this.upload(name, bytes));
  }

  private async upload(name: string, bytes: Uint8Array): Promise<void> {
    const { traffic } = this.nats;
    const publish = (part: string | number, data: Uint8Array) => {
      const send = ({ jetStream }: Link) => jetStream.jetstream().publish(`${prefix}${name}.${part}`, data);
      return persist(() => (isLarge(data) ? traffic.moveChunk(send) : send(this.nats)));
    };
    const chunks = Math.ceil(bytes.length / limits.blobChunkBytes);
    for (let index = 0; index < chunks; index++) {
      await publish(
        index,
        bytes.subarray(index * limits.blobChunkBytes, (index + 1) * limits.blobChunkBytes),
      );
    }
    // Last, so that an object exists only when it is whole.
    const summary = new ByteWriter().varint(formatVersion).varint(chunks);
    await publish('end', summary.bytes(await sha256Of(bytes)).finish());
  }

  async has(name: string): Promise<boolean> {
    return (await this.part(name, 'end')) !== undefined;
  }

  /** Undefined when there is no such object. Throws `FormatError` when it is damaged. */
  async get(name: string): Promise<Buffer | undefined> {
    const end = await this.part(name, 'end');
    if (!end) return undefined;
    const summary = new ByteReader(end);
    if (summary.varint() !== formatVersion) throw new FormatError(`${name} needs a newer Viewfold`);
    const chunks: Uint8Array[] = [];
    for (const count = summary.varint(); chunks.length < count;) {
      const chunk = await this.part(name, chunks.length);
      if (!chunk) throw new FormatError(`${name} lacks a chunk`);
      chunks.push(chunk);
    }
    const bytes = Buffer.concat(chunks);
    if (!summary.bytes().equals(await sha256Of(bytes))) throw new FormatError(`${name} fails its checksum`);
    return bytes;
  }

  /** The names under a prefix, unfinished objects included. */
  async list(under: string): Promise<string[]> {
    const { state } = await this.info({ subjects_filter: `${prefix}${under}.>` });
    const names = Object.keys(state.subjects ?? {}).map((part) =>
      part.slice(prefix.length, part.lastIndexOf('.')),
    );
    return [...new Set(names)];
  }

  /**
   * Removes an object, or all objects under a prefix. The request may reach storage long after its sender has given
   * up, so a name that will be used again needs `upTo`, a `position()`. Whatever is stored after that stays.
   */
  async remove(name: string, upTo?: number): Promise<void> {
    if (upTo === 0) return;
    const request = { filter: `${prefix}${name}.>`, ...(upTo && { seq: upTo + 1 }) };
    await persist(() => this.nats.jetStream.streams.purge(stream, request));
  }

  async position(): Promise<number> {
    return (await this.info()).state.last_seq;
  }

  /** JetStream's clock, which it reports along with a stream's state. */
  async storageTimeMs(): Promise<number> {
    const { ts = '' } = await this.info();
    return Date.parse(ts);
  }

  private info(filter?: { subjects_filter: string }) {
    return persist(() => this.nats.jetStream.streams.info(stream, filter));
  }

  private part(name: string, part: string | number): Promise<Uint8Array | undefined> {
    const subject = `${prefix}${name}.${part}`;
    const read = async (link: Link) => {
      const [message] = await readDirect(link, stream, { from: 1, count: 1, subject });
      // The replica that answered may be behind, so only the leader can say that a part is missing.
      return (message ?? (await link.jetStream.streams.getMessage(stream, { last_by_subj: subject })))?.data;
    };
    return persist(() => (part === 'end' ? read(this.nats) : this.nats.traffic.moveChunk(read)));
  }
}
