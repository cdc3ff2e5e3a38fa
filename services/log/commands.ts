import type { ViewfoldError } from '../common/errors.ts';
import type { EventHeaders } from './frame.ts';

export interface Metadata {
  type?: string | undefined;
  headers?: EventHeaders | undefined;
}

/** Consecutive events with the same type and headers. */
export interface EventGroup extends Metadata {
  bodies: readonly Uint8Array[];
}

export interface Append {
  kind: 'append';
  groups: readonly EventGroup[];
  key?: string | undefined;
  /** In a batch, event i has the key `{key}:{i}`. */
  batch?: boolean | undefined;
  expectedSequence?: number | undefined;
  fencingToken?: string | undefined;
  /** The tenant may store nothing more, though repeats are still answered. */
  overQuota?: boolean | undefined;
  /** The events before this index may break a schema, so they pass only as repeats. */
  repeatsBefore?: number | undefined;
  /** Set while the append is forwarded, and stored with its events. */
  ticket?: number | undefined;
}

/** What a log's writer can be asked. A probe only proves where the log stands. */
export type Command =
  | Append
  | { kind: 'probe' | 'close' | 'delete' }
  | { kind: 'fence'; token: string }
  /** `timestamp` is that of the event before `before`, which must exist. */
  | { kind: 'trim'; before: number; timestamp: number };

export type Span = [firstSequence: number, count: number];

export interface Receipt {
  /** The sequences of the command's events, in their order. */
  spans: Span[];
  /** Every event was known already. */
  duplicate: boolean;
  /** The log's last sequence once the command was decided. */
  lastSequence: number;
}

export type Outcome = Receipt | ViewfoldError;

export const countEvents = ({ groups }: Append) => groups.reduce((sum, { bodies }) => sum + bodies.length, 0);

export function metadataBytes({ type = '', headers = [] }: Metadata): number {
  let bytes = Buffer.byteLength(type);
  for (const [name, value] of headers) bytes += Buffer.byteLength(name) + Buffer.byteLength(value);
  return bytes;
}

/** At least the bytes that a command takes in a frame, unless dedup splits its runs. */
export function frameBytesOf(command: Command): number {
  if (command.kind !== 'append') return 0;
  let bytes = 2 * (command.key?.length ?? 0);
  let previous: EventGroup | undefined;
  for (const group of command.groups) {
    const headers = group.headers === previous?.headers ? undefined : group.headers;
    const type = group.type === previous?.type ? undefined : group.type;
    bytes += 24 + metadataBytes({ type, headers }) + 6 * (headers?.length ?? 0);
    for (const body of group.bodies) bytes += 3 + body.length;
    previous = group;
  }
  return bytes;
}
