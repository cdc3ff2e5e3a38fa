import { randomUUID } from 'node:crypto';
import { link, lstat, open, rename, rm, type FileHandle } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { ByteWriter, noBytes } from '../common/binary.ts';
import { CommandError, messageOf, systemCodeOf } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Service } from '../common/service.ts';
import { blockBytesMax, checksumOf, formatVersion, kinds, magic, uint32, type Kind } from './format.ts';

/** Writes a backup under a name of its own, and gives it the final one only when it is whole and on disk. */
export class FileWriter implements Service {
  bytes = 0;
  private checksum: Buffer = noBytes;
  private block = new ByteWriter();

  private constructor(
    private readonly file: FileHandle,
    private readonly draft: string,
    private readonly path: string,
    private readonly overwrite: boolean,
    private readonly signal?: AbortSignal,
  ) {}

  static async create(path: string, overwrite: boolean, signal?: AbortSignal): Promise<FileWriter> {
    await assertFree(path, overwrite);
    const draft = join(dirname(path), `viewfold-backup-${randomUUID()}.partial`);
    const file = await open(draft, 'wx', 0o600).catch(cannotWrite(path));
    return new FileWriter(file, draft, path, overwrite, signal);
  }

  async add(kind: Kind, name: string, data: Uint8Array): Promise<void> {
    this.signal?.throwIfAborted();
    this.block.varint(kinds.indexOf(kind)).text(name).bytes(data);
    if (this.block.length >= limits.backup.blockBytesTarget) await this.flush();
  }

  addJson(kind: Kind, name: string, value: unknown): Promise<void> {
    return this.add(kind, name, Buffer.from(JSON.stringify(value)));
  }

  /** Returns a function that takes back everything added from here on. */
  async savepoint(): Promise<() => void> {
    await this.flush();
    const { bytes, checksum } = this;
    return () => {
      this.bytes = bytes;
      this.checksum = checksum;
      this.block = new ByteWriter();
    };
  }

  async commit(): Promise<void> {
    await this.flush();
    await this.publish().catch(cannotWrite(this.path));
  }

  async stop(): Promise<void> {
    await this.file.close();
    await rm(this.draft, { force: true });
  }

  private async flush(): Promise<void> {
    if (this.bytes === 0) await this.writeChecked(magic, uint32(formatVersion));
    const block = this.block.finish();
    if (block.length === 0) return;
    if (block.length > blockBytesMax) throw new CommandError('A catalog row is too large for a backup.');
    this.block = new ByteWriter();
    await this.writeChecked(uint32(block.length), block);
  }

  private async writeChecked(...parts: Buffer[]): Promise<void> {
    this.checksum = checksumOf(this.checksum, ...parts);
    for (let rest = Buffer.concat([...parts, this.checksum]); rest.length > 0;) {
      const writing = this.file.write(rest, 0, rest.length, this.bytes);
      const { bytesWritten } = await writing.catch(cannotWrite(this.path));
      this.bytes += bytesWritten;
      rest = rest.subarray(bytesWritten);
    }
  }

  private async publish(): Promise<void> {
    await this.file.truncate(this.bytes);
    await this.file.sync();
    // Unlike a rename, a link fails if the name has been taken meanwhile. Not every file system has links.
    const linking = this.overwrite ? undefined : link(this.draft, this.path).then(() => true);
    if (await linking?.catch(() => false)) await rm(this.draft);
    else {
      await assertFree(this.path, this.overwrite);
      await rename(this.draft, this.path);
    }
    const folder = await open(dirname(this.path), 'r');
    await folder.sync().finally(() => folder.close());
  }
}

async function assertFree(path: string, overwrite: boolean): Promise<void> {
  const there = await lstat(path).catch((error: unknown) =>
    systemCodeOf(error) === 'ENOENT' ? undefined : cannotWrite(path)(error),
  );
  if (!there) return;
  if (!there.isFile()) throw new CommandError(`${path} exists and is not a plain file. Choose another name.`);
  if (!overwrite) throw new CommandError(`${path} exists already. Choose another name, or add --force.`);
}

const cannotWrite =
  (path: string) =>
  (error: unknown): never => {
    if (error instanceof CommandError) throw error;
    throw new CommandError(`Cannot write ${path} (${messageOf(error)}).`);
  };
