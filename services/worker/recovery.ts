import { FormatError } from '../common/binary.ts';
import { hasCode, messageOf } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { backoffMs } from '../common/waiting.ts';
import { GuestFailure, InstanceLost, TooSlowToShare } from '../sandbox/failures.ts';
import { withSkip, type Failure } from '../views/record.ts';
import type { Snapshotter } from './snapshotting.ts';
import type { Tenure } from './tenure.ts';
import { describeFailure, Trial } from './trial.ts';

/** Decides what follows when a view's instance is lost or cannot be loaded. */
export class Recovery {
  trial?: Trial | undefined;
  /** What keeps going wrong, short of a failure that stops the view. */
  trouble?: string | undefined;
  private suspect = false;
  private setbacks = 0;

  constructor(
    private readonly tenure: Tenure,
    private readonly snapshotter: Snapshotter,
    private readonly logger: Logger,
  ) {}

  /** Whether the view must be kept out of the process that its tenant's views share. */
  get apart(): boolean {
    return (
      this.suspect || (this.tenure.record.snapshots[0]?.bytes ?? 0) > limits.leader.sharedSnapshotBytesMax
    );
  }

  loaded(): void {
    if (!this.snapshotter.blocked) this.trouble = undefined;
  }

  /** An instance has ended as planned, or by a failure that has been dealt with. */
  settled(): void {
    this.setbacks = 0;
  }

  /** Closes a trial that the view has passed, or that cannot be held. */
  async reviewTrial(sequence: number, stop: number): Promise<void> {
    if (this.trial && (sequence >= this.trial.sequence || stop < this.trial.sequence)) this.trial = undefined;
    if (this.trial?.hopeless) await this.halt(describeFailure(this.trial.first));
  }

  /** @param loadedAt the sequence at which the instance that failed was restored. */
  async fromGuestFailure(failure: GuestFailure, loadedAt: number): Promise<void> {
    const { trial } = this;
    if (failure.call === 'snapshot') {
      trial?.snapshotFailed(loadedAt, failure.sequence);
      return this.blameSnapshots(failure);
    }
    if (failure.call !== 'append') return;
    if (!trial?.convicts(failure, loadedAt)) return void (this.trial = new Trial(failure));
    const { spec, skips } = this.tenure.record;
    if (spec.onError === 'halt' || !trial.isPoison(failure) || skips.length >= limits.skipsPerViewMax) {
      return this.halt(describeFailure(failure));
    }
    const { sequence } = failure;
    await this.tenure.write((record) =>
      record.skips.includes(sequence) ? undefined : withSkip(record, sequence),
    );
    this.trial = undefined;
    this.logger.info({ sequence }, 'skipped a poison event');
  }

  /** Takes note of any other error, and returns how long to wait before the next load. */
  fromSetback(err: unknown): number {
    this.suspect ||= err instanceof InstanceLost && err.crashed;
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

  private async halt(failure: Failure): Promise<void> {
    await this.tenure.write((record) =>
      record.failure?.sequence === failure.sequence ? undefined : { ...record, failure },
    );
    this.trial = undefined;
    this.logger.info({ sequence: failure.sequence, kind: failure.kind }, 'the view has failed');
  }
}

function describeTrouble(error: unknown): string {
  if (error instanceof GuestFailure) return describeFailure(error).message;
  if (error instanceof InstanceLost) return "The view's sandbox died, and is being restarted.";
  if (error instanceof FormatError) return `Stored data cannot be read: ${error.message}.`;
  return hasCode(error, 'invalid_component')
    ? messageOf(error)
    : 'Storage does not answer. The view keeps trying.';
}
