import { KiB } from '../common/limits.ts';

const inputsMax = 8;
const inputBytesMax = 4 * KiB;
const sampleMs = 100;

/** A few of the inputs that a view has answered lately, for an audit that is given none. */
export class RecentQueries {
  inputs: Buffer[] = [];
  private dueAtMs = 0;

  note(input: Uint8Array): void {
    if (
      input.length > inputBytesMax ||
      (this.inputs.length === inputsMax && performance.now() < this.dueAtMs)
    )
      return;
    if (this.inputs.some((known) => known.equals(input))) return;
    this.dueAtMs = performance.now() + sampleMs;
    this.inputs = [...this.inputs.slice(1 - inputsMax), Buffer.from(input)];
  }
}
