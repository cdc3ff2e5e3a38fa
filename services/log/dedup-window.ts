import { randomBytes } from 'node:crypto';
import { ByteReader, ByteWriter, FormatError } from '../common/binary.ts';
import type { Blobs } from '../nats/blobs.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { DedupIndex, entryWords } from './dedup-index.ts';
import { decodeFrame } from './frame.ts';
import { scan, seekWrittenAfter } from './scan.ts';
import type { LogStream, PlacedFrame, Tip } from './stream.ts';

const checkpointVersion = 1;

export const checkpointOf = (logId: string) => `checkpoint.${logId}`;

interface Loaded {
  index: DedupIndex;
  /** The index holds the keys of all frames up to here. */
  position: number;
  /** `writtenAtMs` of the frame at `position`, or less. */
  writtenAtMs: number;
}

/**
 * Keeps a log's dedup index level with its frames. The frames are the truth; a checkpoint only
 * shortens loading. Nothing is loaded until an append has a key.
 */
export class DedupWindow {
  private loaded?: Loaded | undefined;
  private sinceCheckpoint = { frames: 0, bytes: 0 };
  private saving?: Promise<void> | undefined;

  constructor(
    private readonly stream: LogStream,
    private readonly blobs: Blobs,
    private readonly logger: Logger,
  ) {}

  get size(): number {
    return this.loaded?.index.size ?? 0;
  }

  /** The index as of `tip`, if that needs no reading. */
  current(tip: Tip, expiredAtMs: number): DedupIndex | undefined {
    if (this.loaded?.position !== tip.position) return undefined;
    this.loaded.index.expire(expiredAtMs);
    return this.loaded.index;
  }

  async load(tip: Tip, expiredAtMs: number): Promise<DedupIndex> {
    const known =
      this.loaded && tip.position - this.loaded.position < limits.log.checkpointTail.frames
        ? this.loaded
        : undefined;
    // Until it is level again, so that a failed load leaves nothing half done.
    this.loaded = undefined;
    const anyKeys = tip.head.keyedAtMs > expiredAtMs;
    const start = known ?? (anyKeys ? await this.readCheckpoint(tip) : undefined);
    const index = start?.index ?? new DedupIndex(randomBytes(16).toString('base64'));
    if (anyKeys && tip.head.keyedAtMs >= (start?.writtenAtMs ?? 0)) {
      const inWindow = start !== undefined && start.writtenAtMs > expiredAtMs;
      const from = inWindow ? start.position + 1 : await seekWrittenAfter(this.stream, tip, expiredAtMs);
      for await (const frames of scan(this.stream, from, tip)) {
        for (const frame of frames) this.addKeys(index, frame);
      }
    }
    index.expire(expiredAtMs);
    this.loaded = { index, position: tip.position, writtenAtMs: tip.head.writtenAtMs };
    return index;
  }

  /** Takes note of a frame that we wrote. */
  advance(tip: Tip, keys: DedupIndex | undefined, frameBytes: number): void {
    const { loaded } = this;
    if (loaded?.position !== tip.position - 1) return;
    if (keys) loaded.index.addEntries(keys.liveEntries);
    loaded.position = tip.position;
    loaded.writtenAtMs = tip.head.writtenAtMs;
    this.sinceCheckpoint.frames++;
    this.sinceCheckpoint.bytes += frameBytes;
    if (keys && !this.saving && this.checkpointIsDue(loaded.index)) this.saving = this.save(loaded);
  }

  expire(expiredAtMs: number): void {
    this.loaded?.index.expire(expiredAtMs);
  }

  unload(): void {
    this.loaded = undefined;
  }

  async settled(): Promise<void> {
    await this.saving;
  }

  private addKeys(index: DedupIndex, { head, bytes }: PlacedFrame): void {
    this.sinceCheckpoint.frames++;
    this.sinceCheckpoint.bytes += bytes.length;
    if (head.keyedAtMs !== head.writtenAtMs) return;
    for (const { key, keyIndex, count, firstSequence } of decodeFrame(bytes).runs) {
      if (key !== undefined) index.add(index.print(key, keyIndex), 0, count, firstSequence, head.writtenAtMs);
    }
  }

  /** A large index is saved less often, so that saving stays a small share of what is written. */
  private checkpointIsDue(index: DedupIndex): boolean {
    const { frames, bytes } = this.sinceCheckpoint;
    const scale = Math.max(1, index.size / 500_000);
    return (
      frames > limits.log.checkpointTail.frames * scale || bytes > limits.log.checkpointTail.bytes * scale
    );
  }

  private async save({ index, position, writtenAtMs }: Loaded): Promise<void> {
    this.sinceCheckpoint = { frames: 0, bytes: 0 };
    const { buffer, byteOffset, byteLength } = index.liveEntries;
    const checkpoint = new ByteWriter().varint(checkpointVersion).varint(position).varint(writtenAtMs);
    checkpoint.text(index.secret).raw(new Uint8Array(buffer, byteOffset, byteLength));
    try {
      await this.blobs.put(checkpointOf(this.stream.address.id), checkpoint.finish());
      this.logger.info({ log: this.stream.address.id, position }, 'saved a dedup checkpoint');
    } catch (err) {
      this.logger.warn({ err, log: this.stream.address.id }, 'could not save a dedup checkpoint');
    }
    this.saving = undefined;
  }

  private async readCheckpoint(tip: Tip): Promise<Loaded | undefined> {
    this.sinceCheckpoint = { frames: 0, bytes: 0 };
    try {
      const bytes = await this.blobs.get(checkpointOf(this.stream.address.id));
      if (!bytes) return undefined;
      const input = new ByteReader(bytes);
      if (input.varint() !== checkpointVersion) return undefined;
      const [position, writtenAtMs, index] = [input.varint(), input.varint(), new DedupIndex(input.text())];
      if (position > tip.position || input.rest().length % (4 * entryWords) !== 0) return undefined;
      index.addEntries(new Uint32Array(new Uint8Array(input.rest()).buffer));
      this.logger.info({ log: this.stream.address.id, position }, 'loaded a dedup checkpoint');
      return { index, position, writtenAtMs };
    } catch (err) {
      if (!(err instanceof FormatError)) throw err;
      this.logger.warn({ err, log: this.stream.address.id }, 'ignoring a damaged dedup checkpoint');
      return undefined;
    }
  }
}
