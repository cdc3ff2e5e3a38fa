/** S2's records, and the events that they are stored as. S2 counts from 0, so a record's number is one less. */
import { isUtf8 } from 'node:buffer';
import type { StreamSettings } from '../../catalog/basins.ts';
import { invalid, tooLarge } from '../../common/errors.ts';
import { isEventType } from '../../common/event-types.ts';
import { limits } from '../../common/limits.ts';
import type { Settings } from '../../common/settings.ts';
import type { EventGroup } from '../../log/proposals.ts';
import type { StoredEvent } from '../../log/frame.ts';
import type { Control, Mark } from '../../log/marks.ts';
import { checkMetadata } from '../appending/headers.ts';

export type Header = [name: Buffer, value: Buffer];

export interface AppendRecord {
  timestamp?: number | undefined;
  headers: Header[];
  body: Buffer;
}

export interface AppendInput {
  records: AppendRecord[];
  matchSeqNum?: number | undefined;
  fencingToken?: string | undefined;
}

export interface Position {
  seq_num: number;
  timestamp: number;
}

export type Ack = Record<'start' | 'end' | 'tail', Position>;

export interface SequencedRecord extends Position {
  headers: Header[];
  body: Buffer;
}

export interface ReadBatch {
  records: SequencedRecord[];
  tail?: Position | undefined;
}

/** An input that has been checked, in the log's terms. */
export interface Batch extends Omit<AppendInput, 'records'> {
  groups: EventGroup[];
  marks: Mark[];
  bytes: number;
}

const typeHeaders = ['event-type', 'ce-type'];
/** Starts the name of a header that is stored in base64. */
const escape = ':';

export const tooManyRecords = () => tooLarge('The batch', limits.s2BatchRecordsMax, 'records');

export const tooManyHeaders = () => tooLarge('The batch', limits.s2BatchHeadersMax, 'headers');

export const tooManyValues = (what: string) => tooLarge('The batch', limits.s2BatchValuesMax, what);

/** The size that S2's limits count. */
export const meteredBytes = ({ headers, body }: AppendRecord) =>
  headers.reduce((sum, [name, value]) => sum + 2 + name.length + value.length, 8 + body.length);

export function batchOf({ records, matchSeqNum, fencingToken }: AppendInput, settings: Settings): Batch {
  const bytes = records.reduce((sum, record) => sum + meteredBytes(record), 0);
  if (records.length === 0) throw invalid('The batch holds no records.');
  if (bytes > limits.s2BatchBytesMax) throw tooLarge('The batch', limits.s2BatchBytesMax, 'metered bytes');
  if (fencingToken !== undefined) checkToken(Buffer.from(fencingToken));
  const marks = records.map((record): Mark => ({ timestamp: record.timestamp, control: controlOf(record) }));
  const groups = records.map(({ headers: given, body }, index): EventGroup => {
    if (given.length === 0) return { bodies: [body] };
    const headers = given.map(storedHeader);
    const metadata = checkMetadata({ type: typeIn(headers), headers }, settings, `Record ${index}'s`);
    return { ...metadata, bodies: [body] };
  });
  return { groups, marks, bytes, matchSeqNum, fencingToken };
}

/** The marks that a stream's timestamping makes of those that the client sent. */
export function stamped(marks: Mark[], { timestamping, uncapped }: StreamSettings): Mark[] {
  return marks.map(({ timestamp, control }) => {
    if (timestamping === 'arrival') return { control };
    if (timestamping === 'client-require' && timestamp === undefined)
      throw invalid('This stream needs a timestamp on every record.');
    if (timestamp === undefined || timestamp <= limits.timestampMax) return { timestamp, uncapped, control };
    if (uncapped) throw invalid(`A timestamp is ${limits.timestampMax} at most.`);
    return { control };
  });
}

export function recordOf({ sequence, timestamp, type, headers = [], body }: StoredEvent): SequencedRecord {
  const all = type === typeIn(headers) ? headers : [['event-type', type ?? ''] as const, ...headers];
  return { seq_num: sequence - 1, timestamp, headers: all.map(givenHeader), body };
}

function controlOf({ headers, body }: AppendRecord): Control | undefined {
  if (headers.every(([name]) => name.length > 0)) return undefined;
  if (headers.length > 1) throw invalid('Only the one header of a command record may have an empty name.');
  const command = headers[0]![1].toString();
  if (command === 'fence') return { kind: 'fence', token: checkToken(body) };
  if (command !== 'trim') throw invalid('A command record is either fence or trim.');
  if (body.length !== 8) throw invalid("A trim record's body is a sequence number in 8 big-endian bytes.");
  return { kind: 'trim', before: Math.min(Number(body.readBigUInt64BE()) + 1, Number.MAX_SAFE_INTEGER) };
}

function checkToken(token: Buffer): string {
  if (token.length > limits.s2TokenBytesMax) throw tooLarge('The fencing token', limits.s2TokenBytesMax);
  if (!isUtf8(token)) throw invalid('The fencing token is not UTF-8.');
  return token.toString();
}

/** A value that is no type leaves the event without one: to S2 it is a header like any other. */
function typeIn(headers: readonly (readonly [string, string])[]): string | undefined {
  return headers.find(([name, value]) => typeHeaders.includes(name.toLowerCase()) && isEventType(value))?.[1];
}

/** An event's headers are text, and a record's are any bytes. */
function storedHeader([name, value]: Header): [string, string] {
  const text = name.toString();
  if (isUtf8(name) && isUtf8(value) && !text.startsWith(escape)) return [text, value.toString()];
  return [escape + name.toString('base64'), value.toString('base64')];
}

function givenHeader([name, value]: readonly [string, string]): Header {
  if (name.startsWith(escape)) {
    const header: Header = [Buffer.from(name.slice(1), 'base64'), Buffer.from(value, 'base64')];
    // Otherwise it came by another route, and only looks like one of ours.
    if (storedHeader(header).join() === [name, value].join()) return header;
  }
  return [Buffer.from(name), Buffer.from(value)];
}
