import type { Method } from '../nats/channel.ts';
import { ViewfoldError } from '../common/errors.ts';
import type { SnapshotPointer, ViewSpec } from './record.ts';
import type { Verdict } from './verdict.ts';

export interface Addressed {
  versionId: string;
  /** The revision of the owner record that the sender knows. The worker acts on nothing older. */
  revision: number;
}

/** Null: this worker does not lead the view. */
export type LeaderMethod<Request, Reply> = Method<Addressed & Request, Reply | null>;

export interface Progress {
  caughtUp: boolean;
  processedSequence: number;
  memoryBytes: number;
  /** What keeps going wrong, short of a failure that stops the view. */
  trouble?: string | undefined;
  /** Like `memoryBytes`, but of its last instance while it sleeps. */
  lastMemoryBytes?: number | undefined;
}

export interface OutputLine {
  stream: 'stdout' | 'stderr';
  sequence: number;
  text: string;
}

export interface Answer {
  sequence: number;
  output: Uint8Array;
}

export interface QueryOptions {
  /** The payloads are lists of byte strings. The last answers may be missing. */
  bundled?: boolean | undefined;
  after?: number | undefined;
  at?: number | undefined;
  /** `after` is not known to exist yet, so a long wait is no sign of a missed frame. */
  patient?: boolean | undefined;
  traceparent?: string | undefined;
}

/** The payloads are the query's input and output. */
export const queryMethod: LeaderMethod<QueryOptions & { waitMs: number }, { sequence: number }> = {
  name: 'query',
};

export interface AuditOptions {
  /** What the live view must have reached. */
  after: number;
  until: number | undefined;
  /** In base64. */
  queries: string[] | undefined;
}

export const auditMethod: LeaderMethod<AuditOptions & { waitMs: number }, Verdict> = { name: 'audit' };

/** Stores the view's present state as the origin of another version. */
export const bequeathMethod: LeaderMethod<{ heir: { id: string; component: string } }, SnapshotPointer> = {
  name: 'bequeath',
};

export const pinMethod: LeaderMethod<{ sequence: number }, number> = { name: 'pin' };

export const progressMethod: LeaderMethod<{ lastSequence: number }, Progress> = { name: 'progress' };

export const outputMethod: LeaderMethod<object, OutputLine[]> = { name: 'output' };

/** Answers once the leader has acted on the record's revision. */
export const noticeMethod: LeaderMethod<object, true> = { name: 'notice' };

/** Loads a component and calls `init` and, with an origin, `restore`; or says why not. */
export const checkMethod: Method<ViewSpec, null> = { name: 'check' };

export function viewBehind(message: string, processedSequence: number): ViewfoldError {
  return new ViewfoldError('view_behind', message, { processed_sequence: processedSequence });
}
