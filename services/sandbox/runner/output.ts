import { asBuffer } from '../../common/binary.ts';
import { fixedLimits } from '../limits.ts';
import type { OutputLine } from '../protocol.ts';
import { withoutEnginePanic } from './diagnose.ts';

export type Stream = OutputLine['stream'];

const { outputLineLengthMax, outputBytesPerCallMax, outputBytesPerSecondMax } = fixedLimits;
const newline = 0x0a;

/** Turns what one guest prints into lines, and drops what is over its allowance. */
export class Output {
  private lines: OutputLine[] = [];
  private readonly unfinished: Record<Stream, Buffer[]> = { stdout: [], stderr: [] };
  private stderrTail = '';
  private sequence = 0;
  private printed = false;
  private callBytes = 0;
  private secondBytes = 0;
  private secondEndsAt = 0;
  private saidDropped = false;

  /** The end of the current call's stderr, dropped or not: a dying runtime says there why it dies. */
  get lastWords(): string {
    return this.stderrTail;
  }

  write(stream: Stream, contents: Uint8Array, sequence: number): void {
    const bytes = asBuffer(contents);
    this.printed = true;
    this.sequence = sequence;
    if (stream === 'stderr') {
      const text = bytes.toString('utf8', 0, fixedLimits.lastWordsBytes / 2);
      this.stderrTail = (this.stderrTail + text).slice(-fixedLimits.lastWordsBytes);
    }
    for (let start = 0; start < bytes.length;) {
      const ahead = bytes.subarray(start, start + outputLineLengthMax);
      const length = ahead.indexOf(newline) + 1 || ahead.length;
      const opensLine = this.unfinished[stream].length === 0;
      if (!this.spend(length + (opensLine ? fixedLimits.lineOverheadBytes : 0))) return this.drop();
      // Copied, because the bytes may be a window on the guest's memory.
      this.unfinished[stream].push(Buffer.from(ahead.subarray(0, length)));
      if (ahead[length - 1] === newline) this.finishLine(stream);
      start += length;
    }
  }

  /** A line never spans calls, so that each has one sequence. */
  endCall(): void {
    if (!this.printed) return;
    this.finishLine('stdout');
    this.finishLine('stderr');
    this.printed = false;
    this.stderrTail = '';
    this.callBytes = 0;
  }

  take(): OutputLine[] {
    const { lines } = this;
    this.lines = [];
    return withoutEnginePanic(lines);
  }

  private spend(bytes: number): boolean {
    this.callBytes += bytes;
    if (this.callBytes > outputBytesPerCallMax) return false;
    const now = performance.now();
    if (now >= this.secondEndsAt) {
      this.secondEndsAt = now + 1000;
      this.secondBytes = 0;
    }
    this.secondBytes += bytes;
    if (this.secondBytes > outputBytesPerSecondMax) return false;
    this.saidDropped = false;
    return true;
  }

  private drop(): void {
    if (this.saidDropped) return;
    this.saidDropped = true;
    this.finishLine('stdout');
    this.finishLine('stderr');
    this.lines.push({
      stream: 'stderr',
      sequence: this.sequence,
      text: '[too much output: some is dropped]',
    });
  }

  private finishLine(stream: Stream): void {
    const parts = this.unfinished[stream].splice(0);
    if (parts.length === 0) return;
    const line = Buffer.concat(parts)
      .toString()
      .replace(/\r?\n$/, '');
    this.lines.push({
      stream,
      sequence: this.sequence,
      text: line.slice(0, outputLineLengthMax).toWellFormed(),
    });
  }
}
