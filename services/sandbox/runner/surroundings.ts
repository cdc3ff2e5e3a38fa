import { createHash } from 'node:crypto';
import type { StoredRun } from '../../log/frame.ts';
import { fixedLimits } from '../limits.ts';
import { Output, type Stream } from './output.ts';

/** All that a guest can learn of the world during a call. It follows from the log alone. */
export class Surroundings {
  readonly output = new Output();
  /** The event being applied, or else the instance's sequence. */
  sequence = 0;
  /** Of the event being applied, or else of the last one that was. */
  timestamp = 0;
  /** The run of the event being applied: its type and headers. */
  run?: StoredRun;
  /** Set while a query runs. It holds the guest's reason once that has failed the query. */
  query?: { failure?: string } | undefined;
  private draws = 0;

  beginCall(sequence: number, timestamp: number, run?: StoredRun): void {
    this.sequence = sequence;
    this.timestamp = timestamp;
    this.run = run;
    this.draws = 0;
    this.query = undefined;
  }

  /** Views replay their history with this, so what it returns for a sequence must never change. */
  randomBytes(length: number): Buffer {
    if (length > fixedLimits.randomBytesMax)
      throw new Error(`it asked for more than ${fixedLimits.randomBytesMax} random bytes at once`);
    return createHash('shake128', { outputLength: length })
      .update(`${this.sequence}:${this.draws++}`)
      .digest();
  }

  failQuery(reason: string): void {
    if (!this.query) throw new Error('it called fail-query outside a query');
    this.query.failure ??= reason.slice(0, fixedLimits.reasonLengthMax).toWellFormed();
  }

  print(stream: Stream, bytes: Uint8Array): void {
    this.output.write(stream, bytes, this.sequence);
  }
}
