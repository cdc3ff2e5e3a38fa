import { invalid, ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { LogAddress } from '../common/log-address.ts';

/** All that a worker needs to run one version of a view. It never changes. */
export interface ViewSpec {
  log: LogAddress;
  /** The component's SHA-256. */
  component: string;
  memoryBytesMax: number;
  onError: 'halt' | 'skip';
  /** Type filters. Events that match none are passed over. */
  types?: string[] | undefined;
  /** Where it starts, unless at 0. The snapshot is another version's state, and is kept for good. */
  origin?: { sequence: number; snapshot?: SnapshotPointer | undefined } | undefined;
}

export interface SnapshotPointer {
  blob: string;
  sequence: number;
  bytes: number;
  /** A query has run on this state, or on one that it was restored from. */
  queried: boolean;
  /** Of an origin: no known query could show that it holds all of the earlier version's state. */
  unchecked?: boolean | undefined;
}

export interface Failure {
  sequence: number;
  kind: string;
  message: string;
  /** For a failure that may pass: when the event is tried again, and how often it has been. */
  retry?: { atMs: number; count: number } | undefined;
}

export interface Owner {
  /** The worker's channel id. */
  worker: string;
  nodeId: string;
}

/** A version's owner record. It changes only by compare-and-set, which is what fences a deposed leader. */
export interface ViewRecord {
  format: 1;
  spec: ViewSpec;
  owner?: Owner | undefined;
  /** Goes up with each change of owner. */
  epoch: number;
  /** Newest first. */
  snapshots: SnapshotPointer[];
  /** Copies of one state that stands in for all the events up to it, which may have been purged. */
  anchors?: SnapshotPointer[] | undefined;
  /** Some inputs that it has answered, in base64, with which its snapshots are checked. */
  queries?: string[] | undefined;
  /** The last check saw it answer otherwise after a restore. */
  forgetful?: boolean | undefined;
  skips: number[];
  failure?: Failure | undefined;
  /** The leader fills in `at`, so that the view stands at the same sequence after a move. */
  paused?: { at?: number } | undefined;
  rebuilds: number;
  /** Another version answers now. This one is kept for a rollback, and does no work. */
  retired?: boolean;
  /** The view's generation when `retired` was last set, so that a late gateway cannot undo a newer change. */
  turn?: number;
  deletedAtMs?: number;
}

export function newRecord(spec: ViewSpec, owner: Owner): ViewRecord {
  return { format: 1, spec, owner, epoch: 1, snapshots: [], skips: [], rebuilds: 0 };
}

export function withOwner(record: ViewRecord, owner: Owner | undefined): ViewRecord {
  return { ...record, owner, epoch: record.epoch + 1 };
}

export function withSkip(record: ViewRecord, sequence: number): ViewRecord {
  if (record.skips.length >= limits.skipsPerViewMax) {
    const message = `A view may skip ${limits.skipsPerViewMax} events. Deploy one that can handle them.`;
    throw new ViewfoldError('quota_exceeded', message, { limit: limits.skipsPerViewMax });
  }
  // A snapshot that holds the event is of another history than the one with the skip.
  const snapshots = record.snapshots.filter((snapshot) => snapshot.sequence < sequence);
  return { ...record, snapshots, skips: [...record.skips, sequence], failure: undefined };
}

export type Action =
  | { kind: 'pause' | 'resume' | 'rebuild' }
  | { kind: 'skip'; sequence: number }
  | { kind: 'serve' | 'retire'; generation: number };

/** The record after a tenant's request, or undefined when that changes nothing. */
export function withAction(record: ViewRecord, action: Action): ViewRecord | undefined {
  switch (action.kind) {
    case 'pause':
      return record.paused ? undefined : { ...record, paused: {} };
    case 'resume':
      return (record.paused ?? record.failure) && { ...record, paused: undefined, failure: undefined };
    case 'rebuild':
      if (record.anchors) throw beforePin(record, 'A rebuild');
      return {
        ...record,
        snapshots: [],
        paused: undefined,
        failure: undefined,
        rebuilds: record.rebuilds + 1,
      };
    case 'serve':
    case 'retire':
      if (action.generation <= (record.turn ?? 0)) return undefined;
      return { ...record, turn: action.generation, retired: action.kind === 'retire', paused: undefined };
    case 'skip':
      if (record.skips.includes(action.sequence)) return undefined;
      if (!record.failure) throw invalid('The view has not failed, so there is nothing to skip.');
      if (record.failure.sequence !== action.sequence) {
        throw invalid(
          `Only the event that the view failed at can be skipped, which is ${record.failure.sequence}.`,
        );
      }
      return { ...withSkip(record, action.sequence), paused: undefined };
  }
}

export const originSequenceOf = ({ spec }: ViewRecord) => spec.origin?.sequence ?? 0;

/** The version needs the events after this sequence, and can show no earlier state. */
export const pinOf = (record: ViewRecord) => record.anchors?.[0]?.sequence ?? originSequenceOf(record);

/** The snapshots that a version cannot do without. Any one of them is enough. */
export const basesOf = ({ anchors, spec }: ViewRecord) =>
  anchors ?? (spec.origin?.snapshot ? [spec.origin.snapshot] : []);

/** Where a new instance of the view starts. */
export const savedSequenceOf = (record: ViewRecord) =>
  Math.max(record.snapshots[0]?.sequence ?? 0, pinOf(record));

/** For what needs a state from before the pin. */
export function beforePin(record: ViewRecord, what: string): ViewfoldError {
  const message = `${what} needs events that this version no longer has. Its earliest state is at sequence ${pinOf(record)}.`;
  return new ViewfoldError('history_trimmed', message, { first_sequence: pinOf(record) });
}

/** The last sequence that the view may apply as things stand. */
export function stopSequenceOf({ failure, paused }: ViewRecord): number {
  return Math.min(failure ? failure.sequence - 1 : Infinity, paused?.at ?? Infinity);
}

/** When a view that has halted tries again by itself, if it does. Earlier releases recorded no time. */
export function retryAtMsOf({ failure, paused, retired }: ViewRecord): number | undefined {
  if (!failure || paused || retired) return undefined;
  return failure.retry?.atMs ?? (failure.kind === 'timeout' ? 0 : undefined);
}

export const isRetryDue = (record: ViewRecord, nowMs: number) => (retryAtMsOf(record) ?? Infinity) <= nowMs;

/** Why the view will not reach `after` unless someone steps in. */
export function whyUnreachable(record: ViewRecord, after: number): ViewfoldError | undefined {
  const { failure, paused, retired } = record;
  // This makes the gateway look again which version answers.
  if (retired) return new ViewfoldError('view_not_found', 'The view has been replaced.');
  if (failure && after >= failure.sequence) {
    const advice =
      retryAtMsOf(record) === undefined ? 'Skip' : 'It tries again by itself. If that does not help, skip';
    const message = `${failure.message} ${advice} the event, or deploy a view that can handle it.`;
    return new ViewfoldError('view_failed', message, { failed_sequence: failure.sequence });
  }
  if (paused?.at !== undefined && after > paused.at) {
    const message = `The view is paused at sequence ${paused.at}. Resume it, or ask for no more than that.`;
    return new ViewfoldError('view_paused', message, { processed_sequence: paused.at });
  }
  return undefined;
}
