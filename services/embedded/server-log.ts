import { closeSync, fstatSync, ftruncateSync, openSync, readSync, writeFileSync } from 'node:fs';
import { limits } from '../common/limits.ts';

/**
 * The file that one run of a server writes to. It writes there directly: through a pipe it would stall
 * whenever this process does, and be killed halfway through its shutdown when this process is gone.
 */
export class ServerLog {
  readonly fd: number;
  private runStart: number;
  private readonly timer: NodeJS.Timeout;

  constructor(readonly path: string) {
    this.fd = openSync(path, 'a+', 0o600);
    this.rotate();
    this.runStart = fstatSync(this.fd).size;
    this.timer = setInterval(() => this.rotate(), limits.embedded.serverLogCheckMs).unref();
  }

  /** What this run has written. */
  text(): string {
    return this.tail(this.runStart).toString();
  }

  close(): void {
    clearInterval(this.timer);
    closeSync(this.fd);
  }

  private tail(from: number): Buffer {
    const { size } = fstatSync(this.fd);
    const start = Math.min(size, Math.max(from, size - limits.embedded.serverLogBytesMax));
    const bytes = Buffer.alloc(size - start);
    return bytes.subarray(0, readSync(this.fd, bytes, 0, bytes.length, start));
  }

  /** Copies and truncates, since the server keeps the file open. A line written in between is lost. */
  private rotate(): void {
    try {
      if (fstatSync(this.fd).size <= limits.embedded.serverLogBytesMax) return;
      const kept = this.tail(0);
      ftruncateSync(this.fd);
      this.runStart = 0;
      writeFileSync(`${this.path}.1`, kept, { mode: 0o600 });
    } catch {
      // On a full disk the old lines go, and the server carries on.
    }
  }
}
