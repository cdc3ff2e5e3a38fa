import { open, type FileHandle } from 'node:fs/promises';
import { newestVersion } from '../catalog/migrate.ts';
import { ByteReader, FormatError } from '../common/binary.ts';
import { CommandError, messageOf } from '../common/errors.ts';
import type { Service } from '../common/service.ts';
import { decodeFrameStart } from '../log/frame.ts';
import * as format from './format.ts';
import type { End, Entry, Start } from './format.ts';

const { blockBytesMax, checksumBytes, checksumOf, formatVersion, jsonOf, kinds, magic } = format;
const headerBytes = magic.length + 4;

export type Contents = Start & End;

/** Reads a backup, as often as needed. No entry comes out before its checksum has been compared. */
export class FileReader implements Service {
  private constructor(
    private readonly file: FileHandle,
    readonly path: string,
    readonly bytes: number,
    private readonly signal?: AbortSignal,
  ) {}

  static async open(path: string, signal?: AbortSignal): Promise<FileReader> {
    const file = await open(path, 'r').catch(cannotRead(path));
    const stats = await file.stat();
    if (stats.isFile()) return new FileReader(file, path, stats.size, signal);
    await file.close();
    throw new CommandError(`${path} is not a plain file.`);
  }

  /** Reads all of the file, and refuses it unless this release can restore it. */
  async verify(onRead?: (bytes: number) => void): Promise<Contents> {
    const newest = newestVersion();
    let contents = {} as Contents;
    for await (const entry of this.entries(onRead)) {
      if (entry.kind === 'start' || entry.kind === 'end')
        contents = { ...contents, ...jsonOf<object>(entry) };
      if (contents.catalogVersion > newest)
        throw this.newer(`it has catalog version ${contents.catalogVersion}`);
      try {
        if (entry.kind === 'frame') decodeFrameStart(entry.data);
      } catch (error) {
        throw error instanceof FormatError ? this.newer('its frames have a later format') : error;
      }
    }
    return contents;
  }

  async *entries(onRead?: (bytes: number) => void): AsyncGenerator<Entry> {
    let checksum = await this.readHeader();
    for (let offset = headerBytes + checksumBytes; ;) {
      this.signal?.throwIfAborted();
      const length = await this.read(offset, 4);
      const blockBytes = length.readUInt32BE();
      if (blockBytes > blockBytesMax) throw this.damaged(offset);
      const stored = await this.read(offset + 4, blockBytes + checksumBytes);
      const block = stored.subarray(0, blockBytes);
      checksum = checksumOf(checksum, length, block);
      if (!checksum.equals(stored.subarray(blockBytes))) throw this.damaged(offset);
      offset += 4 + stored.length;
      for (const input = new ByteReader(block); !input.done;) {
        const kind = kinds[input.varint()];
        if (!kind) throw this.newer('it has an unknown kind of entry');
        if (kind === 'end' && offset < this.bytes) throw this.damaged(offset);
        yield { kind, name: input.text(), data: input.bytes() };
        if (kind === 'end') return;
      }
      onRead?.(offset);
    }
  }

  stop(): Promise<void> {
    return this.file.close();
  }

  private async readHeader(): Promise<Buffer> {
    const start = await this.read(0, Math.min(magic.length, this.bytes));
    if (!start.equals(magic.subarray(0, start.length)))
      throw new CommandError(`${this.path} is not a Viewfold backup.`);
    const header = await this.read(0, headerBytes);
    const checksum = await this.read(headerBytes, checksumBytes);
    if (!checksum.equals(checksumOf(header))) throw this.damaged(0);
    const version = header.readUInt32BE(magic.length);
    if (version > formatVersion) throw this.newer(`it has format ${version}`);
    return checksum;
  }

  private async read(offset: number, length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(length);
    for (let filled = 0; filled < length;) {
      const reading = this.file.read(bytes, filled, length - filled, offset + filled);
      const { bytesRead } = await reading.catch(cannotRead(this.path));
      if (bytesRead === 0) throw new CommandError(`${this.path} is cut off or damaged. Use another copy.`);
      filled += bytesRead;
    }
    return bytes;
  }

  private damaged(offset: number): CommandError {
    return new CommandError(`${this.path} is damaged after byte ${offset}. Use another copy.`);
  }

  private newer(why: string): CommandError {
    return new CommandError(`${this.path} is from a newer Viewfold: ${why}. Upgrade Viewfold to restore it.`);
  }
}

const cannotRead =
  (path: string) =>
  (error: unknown): never => {
    throw new CommandError(`Cannot read ${path} (${messageOf(error)}).`);
  };
