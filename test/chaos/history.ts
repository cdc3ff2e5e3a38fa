/** What clients asked and were told. It is plain JSON, and all that the checker sees. */

export interface AppendRequest {
  type: 'append';
  /** Unique in the run. The attempts at one append share them. */
  bodies: string[];
  batch?: boolean;
  /** Other tenants, other logs and other lives of this log use the same keys. */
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
  at?: number;
}

export interface ReadRequest {
  type: 'read';
  from: number;
  s2?: boolean;
  /** Names the log by its id. */
  id?: string;
}

/** Which of two components. They fold alike, and their answers say which they are. */
export type Edition = 1 | 2;

export type Request =
  | AppendRequest
  | QueryRequest
  | ReadRequest
  | { type: 'trim'; before: number }
  | { type: 'deploy'; edition: Edition }
  | { type: 'replace'; edition: Edition; state: 'replay' | 'restore' }
  | { type: 'create' | 'delete' | 'delete view' | 'rollback' | 'stats' }
  /** Asks by its id for a log that must not be found. */
  | { type: 'seek foreign' | 'seek deleted'; id: string };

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
  /** Where a trim or a `history_trimmed` says that the log starts. */
  firstSequence?: number;
  /** A query's `Viewfold-Sequence`, and its answer. */
  sequence?: number;
  state?: { count: number; hash: number };
  edition?: Edition;
  events?: LoggedEvent[];
  /** Of the log or view that was created. */
  id?: string;
  /** The version that answers or, after a replacement or a rollback, is to answer. */
  version?: number;
}

/** One HTTP request. Its times are from one monotonic clock, at 0 when the schedule starts. */
export interface Operation<R extends Request = Request> {
  kind: string;
  /** `tenant:name`, and `tenant:name#life` for a log that is deleted and created again. */
  log: string;
  gateway: string;
  startMs: number;
  endMs: number;
  request: R;
  reply: Reply;
}

/** A log as it was found after healing. */
export interface FinalLog {
  firstSequence: number;
  /** From `firstSequence` on. */
  events: LoggedEvent[];
  /** Its retention and its dedup window, where they are short enough to matter. */
  maxEvents?: number;
  windowMs?: number;
  /** What answered for its view. */
  version?: number;
  edition?: Edition;
}

/** Something that no client can see, found in storage or in a gateway's log. */
export interface Sighting {
  what: 'purged frames' | 'saved a dedup checkpoint' | 'loaded a dedup checkpoint';
  log: string;
  atMs: number;
}

export interface History {
  operations: Operation[];
  /** Without those that were deleted. */
  logs: Record<string, FinalLog>;
  sightings: Sighting[];
}

export function partsOf(log: string): { tenant: string; name: string } {
  const [tenant, name] = log.split(/[:#]/);
  return { tenant: tenant!, name: name! };
}

/** What a client may conclude from the reply to an append. */
export function outcomeOf({ status, code, error = '' }: Reply): 'acknowledged' | 'refused' | 'unknown' {
  if (status === 200) return 'acknowledged';
  if (status === undefined) return code === 'ECONNREFUSED' ? 'refused' : 'unknown';
  return status < 500 || (status === 503 && !/outcome is unknown/.test(error)) ? 'refused' : 'unknown';
}

/** The same for any other change, of which a 503 does not say how far it came. */
export const mayHaveActed = (reply: Reply) => reply.status === 503 || outcomeOf(reply) !== 'refused';

/** The client stopped waiting, so a gateway may still act on the request at any time. */
export const wasAbandoned = ({ code }: Reply) => code === 'ABORT_ERR';

export const succeeded = ({ reply }: Operation) => reply.status === 200;

/** The highest sequence that a reply shows the log to have. */
export function sequenceShown({ sequences, lastSequence, sequence, events }: Reply): number {
  return sequences?.at(-1) ?? lastSequence ?? sequence ?? events?.at(-1)?.sequence ?? 0;
}

export const ofType = <T extends Request['type']>(operations: Operation[], ...types: T[]) =>
  operations.filter(({ request }) => types.includes(request.type as T)) as Operation<Request & { type: T }>[];
