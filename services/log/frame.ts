/** The stored form of a log. `docs/formats.md` gives the layout; whatever it ever was must stay readable. */
import { ByteReader, ByteWriter, FormatError, varintLength } from '../common/binary.ts';

const formatVersion = 1;

/** Where a log stands. Every frame carries one, so the last frame alone tells. */
export interface Head {
  nextSequence: number;
  lastTimestamp: number;
  /** The trim point: the first sequence that readers may see. */
  firstSequence: number;
  /** The bytes of all bodies ever appended. */
  totalBytes: number;
  /** When the frame was written, by JetStream's clock. It never decreases. */
  writtenAtMs: number;
  /** `writtenAtMs` of the last frame that held an idempotency key, or 0. */
  keyedAtMs: number;
  /** Keys written up to this time are forgotten, however long the dedup window becomes. */
  forgottenAtMs: number;
  /** The gateway that wrote the frame. */
  writer: string;
  /** Goes up whenever the writer changes. */
  term: number;
  /** Tells apart two frames that one writer tried at the same position. */
  attempt: number;
  /** Empty while the log is not fenced. */
  fencingToken: string;
  closed: boolean;
  deleted: boolean;
  /** Room for more: tagged fields, which a writer that does not know them carries on unchanged. */
  extensions: readonly (readonly [tag: number, value: Uint8Array])[];
}

export const emptyHead: Head = {
  nextSequence: 1,
  lastTimestamp: 0,
  firstSequence: 1,
  totalBytes: 0,
  writtenAtMs: 0,
  keyedAtMs: 0,
  forgottenAtMs: 0,
  writer: '',
  term: 0,
  attempt: 0,
  fencingToken: '',
  closed: false,
  deleted: false,
  extensions: [],
};

export type EventHeaders = readonly (readonly [name: string, value: string])[];

/** What the consecutive events of a run share. */
export interface RunFields {
  timestamp: number;
  type?: string | undefined;
  headers?: EventHeaders | undefined;
  key?: string | undefined;
  /** Set for a batch: the run's events have the keys `{key}:{keyIndex}`, `{key}:{keyIndex + 1}` and so on. */
  keyIndex?: number | undefined;
  /** Names the forwarded append that the run came from. */
  ticket?: number | undefined;
}

export interface NewRun extends RunFields {
  bodies: readonly Uint8Array[];
}

export interface StoredRun extends RunFields {
  firstSequence: number;
  count: number;
  /** The events take sequences, but views do not see them. */
  control: boolean;
  /** `count` byte strings, for a `ByteReader`. */
  packedBodies: Buffer;
}

export interface FrameStart {
  head: Head;
  /** The sequence of the frame's first event; equal to `head.nextSequence` when it holds none. */
  startSequence: number;
}

export interface Frame extends FrameStart {
  runs: StoredRun[];
}

export interface StoredEvent {
  sequence: number;
  timestamp: number;
  type: string | undefined;
  headers: EventHeaders | undefined;
  body: Buffer;
}

const headFlag = { closed: 1, deleted: 2 } as const;
const runFlag = {
  type: 1,
  sameType: 2,
  headers: 4,
  sameHeaders: 8,
  key: 16,
  sameKey: 32,
  keyIndex: 64,
  ticket: 128,
  control: 256,
} as const;

export function encodeFrame(head: Head, runs: readonly NewRun[], expectedBytes = 0): Buffer {
  const out = new ByteWriter(expectedBytes + 256).varint(formatVersion);
  out.varint((head.closed ? headFlag.closed : 0) | (head.deleted ? headFlag.deleted : 0));
  out.varint(head.nextSequence).varint(runs.reduce((count, run) => count + run.bodies.length, 0));
  out.varint(head.lastTimestamp).varint(head.firstSequence).varint(head.totalBytes);
  out.varint(head.writtenAtMs).varint(head.keyedAtMs).varint(head.forgottenAtMs);
  out.text(head.writer).varint(head.term).varint(head.attempt).text(head.fencingToken);
  out.varint(head.extensions.length);
  for (const [tag, value] of head.extensions) out.varint(tag).bytes(value);
  runs.forEach((run, index) => writeRun(out, run, runs[index - 1], head));
  return out.finish();
}

/** Told by the header, so that a record stays hidden from views when it is forked, or exported and imported. */
const isControlRecord = (headers: EventHeaders | undefined) =>
  headers?.length === 1 && headers[0]![0] === '' && ['fence', 'trim'].includes(headers[0]![1]);

function writeRun(out: ByteWriter, run: NewRun, previous: NewRun | undefined, head: Head): void {
  const { type, headers, key, keyIndex, ticket, bodies } = run;
  let flags = isControlRecord(headers) ? runFlag.control : 0;
  if (type !== undefined) flags |= type === previous?.type ? runFlag.sameType : runFlag.type;
  if (headers) flags |= headers === previous?.headers ? runFlag.sameHeaders : runFlag.headers;
  if (key !== undefined) flags |= key === previous?.key ? runFlag.sameKey : runFlag.key;
  if (keyIndex !== undefined) flags |= runFlag.keyIndex;
  if (ticket !== undefined) flags |= runFlag.ticket;

  out.varint(flags).varint(bodies.length);
  out.varint(head.lastTimestamp - run.timestamp);
  if (type !== undefined && flags & runFlag.type) out.text(type);
  if (headers && flags & runFlag.headers) {
    out.varint(headers.length);
    for (const [name, value] of headers) out.text(name).text(value);
  }
  if (key !== undefined && flags & runFlag.key) out.text(key);
  if (keyIndex !== undefined) out.varint(keyIndex);
  if (ticket !== undefined) out.varint(ticket);
  out.varint(bodies.reduce((sum, body) => sum + varintLength(body.length) + body.length, 0));
  for (const body of bodies) out.bytes(body);
}

/** Reads a frame no further than its head. */
export const decodeFrameStart = (bytes: Uint8Array): FrameStart => readStart(new ByteReader(bytes));

export function decodeFrame(bytes: Uint8Array): Frame {
  const input = new ByteReader(bytes);
  const { head, startSequence } = readStart(input);
  const runs: StoredRun[] = [];
  let sequence = startSequence;
  while (!input.done) {
    const run = readRun(input, sequence, runs.at(-1), head);
    runs.push(run);
    sequence += run.count;
  }
  if (sequence !== head.nextSequence)
    throw new FormatError('a frame does not hold the events that it counts');
  return { head, startSequence, runs };
}

function readStart(input: ByteReader): FrameStart {
  const version = input.varint();
  if (version !== formatVersion) throw new FormatError(`frame format ${version} needs a newer Viewfold`);
  const flags = readFlags(input, headFlag.deleted);
  const nextSequence = input.varint();
  const startSequence = nextSequence - input.varint();
  if (startSequence < 1) throw new FormatError('a frame starts before sequence 1');
  const head: Head = {
    nextSequence,
    lastTimestamp: input.varint(),
    firstSequence: input.varint(),
    totalBytes: input.varint(),
    writtenAtMs: input.varint(),
    keyedAtMs: input.varint(),
    forgottenAtMs: input.varint(),
    writer: input.text(),
    term: input.varint(),
    attempt: input.varint(),
    fencingToken: input.text(),
    closed: (flags & headFlag.closed) !== 0,
    deleted: (flags & headFlag.deleted) !== 0,
    // Copied, because a head outlives its frame and would keep all of it in memory.
    extensions: readList(input, () => [input.varint(), Uint8Array.from(input.bytes())] as const),
  };
  return { head, startSequence };
}

function readRun(input: ByteReader, firstSequence: number, previous: StoredRun | undefined, head: Head) {
  const flags = readFlags(input, runFlag.control);
  const run: StoredRun = {
    firstSequence,
    count: input.varint(),
    timestamp: head.lastTimestamp - input.varint(),
    type: flags & runFlag.type ? input.text() : flags & runFlag.sameType ? previous?.type : undefined,
    headers:
      flags & runFlag.headers
        ? readList(input, () => [input.text(), input.text()] as const)
        : flags & runFlag.sameHeaders
          ? previous?.headers
          : undefined,
    key: flags & runFlag.key ? input.text() : flags & runFlag.sameKey ? previous?.key : undefined,
    keyIndex: flags & runFlag.keyIndex ? input.varint() : undefined,
    ticket: flags & runFlag.ticket ? input.varint() : undefined,
    control: (flags & runFlag.control) !== 0,
    packedBodies: input.bytes(),
  };
  if (run.count > run.packedBodies.length) throw new FormatError('a run counts more events than it holds');
  return run;
}

function readFlags(input: ByteReader, highest: number): number {
  const flags = input.varint();
  if (flags >= 2 * highest) throw new FormatError('a frame uses a feature that needs a newer Viewfold');
  return flags;
}

function readList<T>(input: ByteReader, readItem: () => T): T[] {
  const items: T[] = [];
  for (let left = input.varint(); left > 0; left--) items.push(readItem());
  return items;
}

/** The events of a frame, from sequence `from` on. */
export function* eventsOf(frame: Frame, from = 1): Generator<StoredEvent> {
  for (const { firstSequence, count, timestamp, type, headers, packedBodies } of frame.runs) {
    if (firstSequence + count <= from) continue;
    const bodies = new ByteReader(packedBodies);
    for (let sequence = firstSequence; sequence < firstSequence + count; sequence++) {
      if (sequence < from) bodies.skipBytes();
      else yield { sequence, timestamp, type, headers, body: bodies.bytes() };
    }
  }
}
