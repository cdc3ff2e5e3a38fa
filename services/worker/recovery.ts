import assert from 'node:assert';
import { FormatError } from '../common/binary.ts';
import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { backoffMs } from '../common/waiting.ts';
import { GuestFailure, InstanceLost, TooSlowToShare } from '../sandbox/failures.ts';
import { isRetryDue, stopSequenceOf, withSkip, type Failure } from '../views/record.ts';
import { placeOf, Precedents } from './precedents.ts';
import type { Session } from './session.ts';
import type { Snapshotter } from './snapshotting.ts';
import type { Tenure } from './tenure.ts';
import { describeFailure, retryPauseMs, Trial } from './trial.ts';

/** Gives an event to an instance that has seen no other, and returns how that failed, if it did. */
export type Witness = (sequence: number) => Promise<GuestFailure | undefined>;

/** Decides what follows when a view's instance fails, is lost or cannot be loaded. */
export class Recovery {
  trial?: Trial | undefined;
  /** The event that the view has halted at, while it is tried again. The failure stands until it has passed. */
  retrying?: number | undefined;
  /** What keeps going wrong, short of a failure that stops the view. */
  trouble?: string | undefined;
  private readonly precedents = new Precedents();
  private readonly handled = new WeakSet<GuestFailure>();
  private retries = { sequence: 0, count: 0 };
  /** The last event that an instance has come past, since the last rebuild. */
  private passed = { rebuilds: 0, sequence: 0 };
  private failedAtMs = -Infinity;
  private crashedAtMs = -Infinity;
  private setbacks = 0;

  constructor(
    private readonly tenure: Tenure,
    private readonly snapshotter: Snapshotter,
    private readonly witness: Witness,
    private readonly logger: Logger,
  ) {}

  /** Whether the view must be kept out of the process that its tenant's views share. */
  get apart(): boolean {
    const large = (this.tenure.record.snapshots[0]?.bytes ?? 0) > limits.leader.sharedSnapshotBytesMax;
    return large || isRecent(this.crashedAtMs);
  }

  /** Whether failures are to be expected, so that a savepoint is worth its memory. */
  get wary(): boolean {
    return this.tenure.record.spec.onError === 'skip' || isRecent(this.failedAtMs);
  }

  /** The event on trial or being tried again. No query may come before it, and no event after it. */
  get suspect(): number | undefined {
    return this.trial?.sequence ?? this.retrying;
  }

  noteFailure(): void {
    this.failedAtMs = performance.now();
  }

  notePassed({ rebuilds, instance }: Session): void {
    const before = this.passed.rebuilds === rebuilds ? this.passed.sequence : 0;
    this.passed = { rebuilds, sequence: Math.max(before, instance.sequence) };
  }

  loaded(): void {
    if (!this.snapshotter.blocked) this.trouble = undefined;
  }

  /** An instance has ended as planned, or by a failure that has been dealt with. */
  settled(): void {
    this.setbacks = 0;
  }

  /** Opens and closes trials and retries. False when the instance holds an event that it should not. */
  async review(session: Session): Promise<boolean> {
    const { sequence } = session.instance;
    if (this.retrying !== undefined && sequence >= this.retrying) return this.acquit(this.retrying);
    const { record } = this.tenure;
    const { trial } = this;
    if (trial && (sequence >= trial.sequence || stopSequenceOf(record) < trial.sequence))
      this.trial = undefined;
    else if (trial?.hopeless)
      await this.halt(session, describeFailure(trial.first), trial.delayed || trial.first.kind === 'timeout');
    this.retrying =
      !this.trial && isRetryDue(this.tenure.record, Date.now())
        ? this.tenure.record.failure!.sequence
        : undefined;
    return true;
  }

  /** False when the view must go on in an instance that is loaded anew. */
  async fromGuestFailure(failure: GuestFailure, session: Session): Promise<boolean> {
    // Every call behind the one that failed reports it, and none of them is a second try.
    if (this.handled.has(failure)) return true;
    this.handled.add(failure);
    if (failure.call === 'snapshot') {
      this.trial?.snapshotFailed(session.loadedAt, failure);
      this.blameSnapshots(failure);
      return !this.trial;
    }
    this.noteFailure();
    if (failure.call === 'append') await this.judge(failure, session);
    return true;
  }

  /** Takes note of any other error, and returns how long to wait before the next load. */
  fromSetback(err: unknown): number {
    if (err instanceof InstanceLost && err.crashed) this.crashedAtMs = performance.now();
    if (err instanceof TooSlowToShare) return 0;
    if (this.setbacks === 0)
      this.logger[err instanceof FormatError ? 'error' : 'warn']({ err }, 'the view is held up');
    this.trouble = describeTrouble(err);
    return backoffMs(this.setbacks++, err instanceof GuestFailure ? 30_000 : 2_000);
  }

  blameSnapshots(failure: GuestFailure): void {
    this.snapshotter.backOff();
    this.trouble = describeFailure(failure).message;
  }

  private async judge(failure: GuestFailure, session: Session): Promise<void> {
    const { sequence, kind } = failure;
    const fresh = session.loadedAt === sequence - 1;
    if (sequence === this.retrying) {
      if (kind === 'timeout') return this.halt(session, describeFailure(failure), true);
      // With time enough, the event fails in another way, and is judged for that.
      await this.lift(sequence);
    }
    this.retrying = undefined;
    if (!this.trial?.convicts(failure, session.loadedAt)) {
      this.trial = new Trial(failure, !fresh && (await this.hasPrecedent(failure)));
      return;
    }
    if (fresh) this.precedents.add(failure);
    const { spec, skips } = this.tenure.record;
    const described = describeFailure(failure);
    // A lack of time, stack or memory may pass, so only two traps make a poison event.
    if (spec.onError === 'halt' || kind !== 'trap' || skips.length >= limits.skipsPerViewMax)
      return this.halt(session, described, kind === 'timeout');
    if (this.passed.rebuilds === session.rebuilds && sequence <= this.passed.sequence) {
      const doubt =
        'It is not skipped, since an earlier instance applied it. Audit the view, and rebuild it.';
      return this.halt(session, { ...described, message: `${described.message} ${doubt}` }, false);
    }
    assert(this.trial.first.kind === 'trap' && (fresh || this.precedents.covers(failure)));
    await this.tenure.write((record) =>
      record.skips.includes(sequence) || record.rebuilds !== session.rebuilds
        ? undefined
        : withSkip(record, sequence),
    );
    this.trial = undefined;
    this.logger.info({ sequence }, 'skipped a poison event');
  }

  private async hasPrecedent(failure: GuestFailure): Promise<boolean> {
    if (placeOf(failure) !== undefined && !this.precedents.covers(failure)) {
      const seen = await this.witness(failure.sequence);
      if (seen?.message === failure.message) this.precedents.add(seen);
    }
    return this.precedents.covers(failure);
  }

  private async halt({ rebuilds }: Session, failure: Failure, mayPass: boolean): Promise<void> {
    const { sequence, kind } = failure;
    const counts = [this.retries, { sequence, count: this.tenure.record.failure?.retry?.count ?? 0 }];
    const count = 1 + Math.max(...counts.map((known) => (known.sequence === sequence ? known.count : 0)));
    const retryInMs = mayPass ? retryPauseMs(count) : undefined;
    const retry = retryInMs === undefined ? undefined : { atMs: Date.now() + retryInMs, count };
    await this.tenure.write((record) =>
      record.skips.includes(sequence) || record.rebuilds !== rebuilds
        ? undefined
        : { ...record, failure: { ...failure, retry } },
    );
    this.retries = { sequence, count };
    this.trial = this.retrying = undefined;
    this.logger.info({ sequence, kind, retryInMs }, 'the view has failed');
  }

  /** The event has passed at last. Meanwhile the tenant may have skipped it, or paused the view before it. */
  private async acquit(sequence: number): Promise<boolean> {
    const record = await this.lift(sequence);
    this.retrying = undefined;
    this.logger.info({ sequence }, 'an event has passed on a further try');
    return !record.skips.includes(sequence) && stopSequenceOf(record) >= sequence;
  }

  private lift(sequence: number) {
    return this.tenure.write((record) =>
      record.failure?.sequence === sequence && !record.paused ? { ...record, failure: undefined } : undefined,
    );
  }
}

const isRecent = (atMs: number) => performance.now() - atMs < limits.leader.waryMs;

function describeTrouble(error: unknown): string {
  if (error instanceof GuestFailure) return describeFailure(error).message;
  if (error instanceof InstanceLost) return "The view's sandbox died, and is being restarted.";
  if (error instanceof FormatError) return `Stored data cannot be read: ${error.message}.`;
  return error instanceof ViewfoldError ? error.message : 'Storage does not answer. The view keeps trying.';
}
