import type { ViewfoldError } from '../common/errors.ts';
import type { Lifetime } from './expiry.ts';
import type { EventHeaders } from './frame.ts';
import type { Mark } from './marks.ts';

export interface Metadata {
  type?: string | undefined;
  headers?: EventHeaders | undefined;
}

/** Consecutive events with the same type and headers. */
export interface EventGroup extends Metadata {
  bodies: readonly Uint8Array[];
}

/** A writer that numbers its appends, from 0 in each epoch. A higher epoch shuts out the lower ones. */
export interface Producer {
  id: string;
  epoch: number;
  seq: number;
}

/** What an append is held to beside its conditions, and what it does beside storing events. */
export interface Ordering {
  producer?: Producer | undefined;
  /** Must sort after the last one that the log has taken. */
  orderKey?: string | undefined;
  /** Closes the log in the same frame. Only then may the append have no events. */
  close?: boolean | undefined;
}

export interface Append {
  kind: 'append';
  groups: readonly EventGroup[];
  ordering?: Ordering | undefined;
  key?: string | undefined;
  /** In a batch, event i has the key `{key}:{i}`. */
  batch?: boolean | undefined;
  expectedSequence?: number | undefined;
  fencingToken?: string | undefined;
  /** The quota or the store is full, though repeats are still answered. */
  overQuota?: boolean | undefined;
  /** The fence counts only if the append has a token, and then also while the log has none. */
  cooperative?: boolean | undefined;
  /** One for each group. Each group then holds one event, and the append has no key. */
  marks?: readonly Mark[] | undefined;
  /** The events before this index may break a schema, so they pass only as repeats. */
  repeatsBefore?: number | undefined;
  /** Set while the append is forwarded, and stored with its events. */
  ticket?: number | undefined;
}

/** What a log's writer can be asked. A probe only proves where the log stands. */
export type Proposal =
  | Append
  | { kind: 'probe' | 'close' | 'delete' }
  | { kind: 'delete if at'; lastSequence: number }
  | { kind: 'fence'; token: string }
  | { kind: 'expire'; lifetime: Lifetime }
  /** Starts the log's time to live again, as an append does. */
  | { kind: 'renew' }
  /** `timestamp` is that of the event before `before`, which must exist. */
  | { kind: 'trim'; before: number; timestamp: number };

export type Span = [firstSequence: number, count: number];

export interface Receipt {
  /** The sequences of the proposal's events, in their order. */
  spans: Span[];
  /** For an append with marks: each event's. */
  timestamps?: number[];
  /** Every event was known already. */
  duplicate: boolean;
  /** The log's last sequence once the proposal was decided. */
  lastSequence: number;
  /** For a repeat with an ordering: whether the log is closed, and the producer's highest seq. */
  standing?: { closed: boolean; producerSeq: number | undefined };
}

export type Outcome = Receipt | ViewfoldError;

export const countEvents = ({ groups }: Append) => groups.reduce((sum, { bodies }) => sum + bodies.length, 0);

export function metadataBytes({ type = '', headers = [] }: Metadata): number {
  let bytes = Buffer.byteLength(type);
  for (const [name, value] of headers) bytes += Buffer.byteLength(name) + Buffer.byteLength(value);
  return bytes;
}

/** At least the bytes that a proposal takes in a frame, unless dedup splits its runs. */
export function frameBytesOf(proposal: Proposal): number {
  if (proposal.kind !== 'append') return 0;
  let bytes = 2 * (proposal.key?.length ?? 0);
  let previous: EventGroup | undefined;
  for (const group of proposal.groups) {
    const headers = group.headers === previous?.headers ? undefined : group.headers;
    const type = group.type === previous?.type ? undefined : group.type;
    bytes += 24 + metadataBytes({ type, headers }) + 6 * (headers?.length ?? 0);
    for (const body of group.bodies) bytes += 3 + body.length;
    previous = group;
  }
  return bytes;
}
