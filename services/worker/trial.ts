import { limits } from '../common/limits.ts';
import type { GuestFailure } from '../sandbox/failures.ts';
import type { Failure } from '../views/record.ts';
import { placeOf } from './precedents.ts';

export function describeFailure({ call, sequence, kind, message }: GuestFailure): Failure {
  const where = call === 'append' ? `at sequence ${sequence}` : `in ${call} at sequence ${sequence}`;
  return { sequence, kind, message: `The view failed ${where}: ${message.trim().replace(/\.?$/, '.')}` };
}

/**
 * Finds out whether an event is to blame for a failure in `append`, or the instance. The event gets a second
 * try from a saved state, with no query in between. Unless a precedent covers the failure, the instance's age
 * could be the cause, so that try is made in one that is freshly restored at the sequence before the event.
 */
export class Trial {
  readonly sequence: number;
  /** A snapshot on the way ran out of time, which says nothing against the view. */
  delayed = false;
  private renewals = 0;
  /** An earlier stop on the way, for a guest that is too old by the time it should snapshot. */
  private waypoint?: number | undefined;

  constructor(
    readonly first: GuestFailure,
    private readonly hasPrecedent: boolean,
  ) {
    this.sequence = first.sequence;
  }

  /** The way to a fresh instance does not lead there, because the guest cannot snapshot or restore. */
  get hopeless(): boolean {
    return this.renewals > limits.leader.renewalsMax;
  }

  /** Where an instance that was loaded at `loadedAt` must be snapshotted and replaced, if it must. */
  renewAt(loadedAt: number): number | undefined {
    if (this.hasPrecedent || loadedAt >= this.sequence - 1) return undefined;
    return this.waypoint !== undefined && this.waypoint > loadedAt ? this.waypoint : this.sequence - 1;
  }

  renewed(): void {
    this.renewals++;
  }

  snapshotFailed(loadedAt: number, { sequence: at, kind }: GuestFailure): void {
    this.delayed ||= kind === 'timeout';
    this.renewals++;
    this.waypoint = Math.floor((loadedAt + at) / 2);
  }

  /** True when `failure` is the second try's, and bears the first out. A trap does so only for one like it. */
  convicts(failure: GuestFailure, loadedAt: number): boolean {
    if (failure.sequence !== this.sequence || this.renewAt(loadedAt) !== undefined) return false;
    return (
      failure.kind !== 'trap' || (this.first.kind === 'trap' && placeOf(failure) === placeOf(this.first))
    );
  }
}

/** How long a view waits after it has halted at one event for the `count`th time, over a trouble that may pass. */
export function retryPauseMs(count: number): number {
  const { first, max } = limits.leader.retryMs;
  return Math.min(max, first * 2 ** (count - 1));
}
