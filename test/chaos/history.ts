/** What clients asked and were told. It is plain JSON, and all that the checker sees. */

export interface AppendRequest {
  type: 'append';
  /** Unique in the run. The attempts at one append share them. */
  bodies: string[];
  batch?: boolean;
  key?: string;
  expected?: number;
  /** Goes through S2's SDK. */
  s2?: boolean;
  /** The last body of the batch that was sent before it in one session or epoch. */
  follows?: string;
  /** Goes through Durable Streams. */
  producer?: { id: string; epoch: number; seq: number };
}

export interface QueryRequest {
  type: 'query';
  after?: number | 'latest';
}

export interface ReadRequest {
  type: 'read';
  from: number;
  s2?: boolean;
}

export type Request = AppendRequest | QueryRequest | ReadRequest;

export interface LoggedEvent {
  sequence: number;
  body: string;
}

export interface Reply {
  /** Missing when no answer came. */
  status?: number;
  /** The API's error code, or the system's when no answer came. */
  code?: string;
  error?: string;
  /** An append's sequences. */
  sequences?: number[];
  duplicate?: boolean;
  /** Where a `sequence_mismatch` or a producer's repeat says that the log is. */
  lastSequence?: number;
  /** A query's `Viewfold-Sequence`, and its answer. */
  sequence?: number;
  state?: { count: number; hash: number };
  events?: LoggedEvent[];
}

/** One HTTP request. Its times are from one monotonic clock, at 0 when the schedule starts. */
export interface Operation<R extends Request = Request> {
  kind: string;
  log: string;
  gateway: string;
  startMs: number;
  endMs: number;
  request: R;
  reply: Reply;
}

export interface History {
  operations: Operation[];
  /** Each log as it was read after healing. */
  logs: Record<string, LoggedEvent[]>;
}

/** What a client may conclude from the reply to an append. */
export function outcomeOf({ status, code, error = '' }: Reply): 'acknowledged' | 'refused' | 'unknown' {
  if (status === 200) return 'acknowledged';
  if (status === undefined) return code === 'ECONNREFUSED' ? 'refused' : 'unknown';
  return status < 500 || (status === 503 && !/outcome is unknown/.test(error)) ? 'refused' : 'unknown';
}

/** The highest sequence that a reply shows the log to have. */
export function sequenceShown({ sequences, lastSequence, sequence, events }: Reply): number {
  return sequences?.at(-1) ?? lastSequence ?? sequence ?? events?.at(-1)?.sequence ?? 0;
}

export const ofType = <T extends Request['type']>(operations: Operation[], type: T) =>
  operations.filter(({ request }) => request.type === type) as Operation<Extract<Request, { type: T }>>[];
