import { limits } from '../common/limits.ts';

/** A few of the inputs that a view has answered lately, for an audit that is given none. */
export class RecentQueries {
  inputs: Buffer[] = [];
  private dueAtMs = 0;

  note(input: Uint8Array): void {
    if (
      input.length > limits.worker.recentQueryBytesMax ||
      (this.inputs.length === limits.worker.recentQueriesMax && performance.now() < this.dueAtMs)
    )
      return;
    if (this.inputs.some((known) => known.equals(input))) return;
    this.dueAtMs = performance.now() + limits.worker.recentQuerySampleMs;
    this.inputs = [...this.inputs.slice(1 - limits.worker.recentQueriesMax), Buffer.from(input)];
  }
}
