import { limits } from '../common/limits.ts';
import type { OutputLine } from '../views/messages.ts';

/** The last lines that a guest printed. */
export class Output {
  readonly lines: OutputLine[] = [];
  private bytes = 0;

  add({ stream, sequence, text }: OutputLine): void {
    const line = { stream, sequence, text: text.slice(0, limits.viewOutputBytesMax / 4) };
    this.lines.push(line);
    this.bytes += sizeOf(line);
    while (this.bytes > limits.viewOutputBytesMax) this.bytes -= sizeOf(this.lines.shift()!);
  }
}

const sizeOf = ({ text }: OutputLine) => Buffer.byteLength(text) + limits.leader.outputLineBytes;
