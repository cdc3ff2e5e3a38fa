import { hash } from 'node:crypto';
import { GuestFailure } from '../sandbox/failures.ts';
import type { Instance } from '../sandbox/instance.ts';

export interface Opened {
  instance: Instance;
  release: () => void;
}

/** A view and its events, wherever they are. */
export interface Subject {
  /** A new instance in the view's first state. */
  open(): Promise<Opened>;
  /** A new instance on which only `init` has been called. Defaults to `open`. */
  openBlank?(): Promise<Opened>;
  /** Applies the events up to `until`. Throwing anything but a `GuestFailure` ends the audit. */
  advance(instance: Instance, until: number): Promise<void>;
}

/** What can be seen of an instance, as digests. Undefined stands for what could not be had. */
export interface Observation {
  snapshot: string | undefined;
  answers: (string | undefined)[];
}

export const digestOf = (bytes: Uint8Array) => hash('sha256', bytes);

/** The "answer" of a query that fails, which it may well do for some states. */
export const failedAnswer = 'failed';

/** A time-out may be the machine's doing, and so is no answer to compare. */
export const answerOf = ({ kind }: GuestFailure) => (kind === 'timeout' ? undefined : failedAnswer);

/** One way through a log, with one instance at a time. */
export class Run {
  private restored = false;
  /** A query has ended an instance, so the next ones get a savepoint to go back to. */
  private trapped = false;

  private constructor(
    private readonly subject: Subject,
    private readonly queries: Uint8Array[],
    private opened: Opened,
  ) {}

  static async with<T>(subject: Subject, queries: Uint8Array[], use: (run: Run) => Promise<T>): Promise<T> {
    const run = new Run(subject, queries, await subject.open());
    try {
      return await use(run);
    } finally {
      run.opened.release();
    }
  }

  advance(until: number): Promise<void> {
    return this.subject.advance(this.opened.instance, until);
  }

  /** Goes on in a new instance, from a snapshot of this one. */
  async restore(): Promise<void> {
    const snapshot = await this.opened.instance.snapshot();
    this.opened.release();
    this.opened = await (this.subject.openBlank?.() ?? this.subject.open());
    await this.opened.instance.restore(snapshot);
    this.restored = true;
  }

  /** The snapshot comes first, so that it shows the state that no query of this observation has touched. */
  async observe(): Promise<Observation> {
    const snapshot = digestOf((await this.opened.instance.snapshot()).state);
    const answers = [];
    for (const input of this.queries) answers.push(await this.ask(input));
    return { snapshot, answers };
  }

  private async ask(input: Uint8Array): Promise<string | undefined> {
    const { instance } = this.opened;
    if (this.trapped) await instance.save();
    try {
      return digestOf((await instance.query(input)).output);
    } catch (error) {
      if (!(error instanceof GuestFailure)) throw error;
      if (error.fatal) await this.revive();
      return answerOf(error);
    }
  }

  private async revive(): Promise<void> {
    const { instance, release } = this.opened;
    this.trapped = true;
    if (instance.savedAt !== undefined) return instance.rewind();
    // By replay, since a restore would bring one fault into the search for the other.
    release();
    this.opened = await this.subject.open();
    await this.advance(instance.sequence);
    if (this.restored) await this.restore();
  }
}
