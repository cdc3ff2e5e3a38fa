import { randomUUID } from 'node:crypto';
import { open, unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { messageOf, systemCodeOf } from '../../common/errors.ts';
import { KiB } from '../../common/limits.ts';
import { invalid } from '../client/failures.ts';

const chunkBytes = 64 * KiB;

/**
 * A file or a pipe that can be read from its start again, until `settle`. What a pipe has given until
 * then is kept in a temporary file that has no name, so that a kill leaves nothing behind.
 */
export class Source {
  /** How far the latest reading has come. */
  position = 0;
  /** Counts the readings. One that was given up may still read ahead, and must take nothing from the pipe. */
  private reading = 0;
  private settled = false;
  private readonly incoming: AsyncIterator<Buffer, undefined> | undefined;
  /** The pipe's newest chunk, which may be on its way still. Those before it are in the file. */
  private newest: { at: number; chunk: Promise<Buffer | undefined> } | undefined;

  private constructor(
    readonly name: string,
    /** Unknown for a pipe. */
    readonly size: number | undefined,
    private readonly file: FileHandle,
    private readonly pipe?: Readable,
  ) {
    this.incoming = pipe?.[Symbol.asyncIterator]();
  }

  static async open(path: string): Promise<Source> {
    if (path === '-' && process.stdin.isTTY) throw invalid('Name a file, or pipe one into the command.');
    const name = path === '-' ? 'stdin' : path;
    try {
      const file = path === '-' ? undefined : await open(path);
      const stats = await file?.stat();
      if (file && stats?.isFile()) return new Source(name, stats.size, file);
      const keptAt = join(tmpdir(), `viewfold-import-${randomUUID()}`);
      const kept = await open(keptAt, 'wx+', 0o600);
      await unlink(keptAt);
      return new Source(name, undefined, kept, file?.createReadStream() ?? process.stdin);
    } catch (error) {
      throw cannotRead(name, error);
    }
  }

  async *chunks(): AsyncGenerator<Buffer, void> {
    const own = ++this.reading;
    for (let at = 0; ;) {
      const chunk = await this.chunkAt(at).catch((error: unknown) => {
        throw cannotRead(this.name, error);
      });
      if (!chunk?.length || own !== this.reading) return;
      this.position = at += chunk.length;
      yield chunk;
      if (own !== this.reading) return;
    }
  }

  /** Ends the readings so far. The next is the last. */
  settle(): void {
    this.settled = true;
    this.reading++;
  }

  async close(): Promise<void> {
    this.pipe?.destroy();
    await this.file.close();
  }

  private async chunkAt(at: number): Promise<Buffer | undefined> {
    if (this.pipe && at > (this.newest?.at ?? -1)) this.newest = { at, chunk: this.receive() };
    if (at === this.newest?.at) return this.newest.chunk;
    const length = Math.min(chunkBytes, (this.newest?.at ?? Infinity) - at);
    const { buffer, bytesRead } = await this.file.read(Buffer.allocUnsafe(length), 0, length, at);
    return buffer.subarray(0, bytesRead);
  }

  private async receive(): Promise<Buffer | undefined> {
    const { value: chunk } = await this.incoming!.next();
    if (chunk && !this.settled) await this.file.appendFile(chunk);
    return chunk;
  }
}

function cannotRead(name: string, error: unknown) {
  const causes: Record<string, string> = { ENOENT: 'there is no such file', EISDIR: 'it is a folder' };
  return invalid(`Cannot read ${name}: ${causes[String(systemCodeOf(error))] ?? messageOf(error)}.`);
}
