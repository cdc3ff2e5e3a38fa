import { limits } from '../common/limits.ts';
import type { GuestFailure } from '../sandbox/failures.ts';
import type { Failure } from '../views/record.ts';

export function describeFailure({ call, sequence, kind, message }: GuestFailure): Failure {
  const where = call === 'append' ? `at sequence ${sequence}` : `in ${call} at sequence ${sequence}`;
  return { sequence, kind, message: `The view failed ${where}: ${message.trim().replace(/\.?$/, '.')}` };
}

/**
 * Finds out whether an event is to blame for a failure in `append`, or the age of the instance:
 * the event gets a second try, alone, in an instance freshly restored at the sequence before it.
 */
export class Trial {
  readonly sequence: number;
  private renewals = 0;
  /** An earlier stop on the way, for a guest that is too old by the time it should snapshot. */
  private waypoint?: number | undefined;

  constructor(readonly first: GuestFailure) {
    this.sequence = first.sequence;
  }

  /** The way to a fresh instance does not lead there, because the guest cannot snapshot or restore. */
  get hopeless(): boolean {
    return this.renewals > limits.leader.renewalsMax;
  }

  /** Where an instance that was loaded at `loadedAt` must be snapshotted and replaced, if it must. */
  renewAt(loadedAt: number): number | undefined {
    if (loadedAt >= this.sequence - 1) return undefined;
    return this.waypoint !== undefined && this.waypoint > loadedAt ? this.waypoint : this.sequence - 1;
  }

  renewed(): void {
    this.renewals++;
  }

  snapshotFailed(loadedAt: number, at: number): void {
    this.renewals++;
    this.waypoint = Math.floor((loadedAt + at) / 2);
  }

  /** True when `failure` is the second try's. */
  convicts(failure: GuestFailure, loadedAt: number): boolean {
    return failure.sequence === this.sequence && loadedAt === this.sequence - 1;
  }

  /** A lack of time, stack or memory may pass, so only two traps make a poison event. */
  isPoison(second: GuestFailure): boolean {
    return this.first.kind === 'trap' && second.kind === 'trap';
  }
}
