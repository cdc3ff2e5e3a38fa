/** The three messages of S2's protobuf format. The numbers are those of their fields. */
import { BinaryReader, BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { asBuffer, noBytes } from '../../common/binary.ts';
import { messageOf, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { s2Error } from './errors.ts';
import {
  tooManyHeaders,
  tooManyRecords,
  tooManyValues,
  type Ack,
  type AppendInput,
  type AppendRecord,
  type Header,
  type Position,
  type ReadBatch,
} from './records.ts';

interface Seen {
  fields: number;
  headers: number;
}

export function decodeInput(bytes: Buffer): AppendInput {
  const input: AppendInput = { records: [] };
  const seen = { fields: 0, headers: 0 };
  try {
    readFields(bytes, seen, (field, value) => {
      if (field === 1 && input.records.push(decodeRecord(bytesIn(value), seen)) > limits.s2BatchRecordsMax)
        throw tooManyRecords();
      if (field === 2) input.matchSeqNum = numberIn(value);
      if (field === 3) input.fencingToken = strictUtf8.decode(bytesIn(value));
    });
  } catch (error) {
    if (error instanceof ViewfoldError) throw error;
    throw s2Error('bad_proto', `The message is not an AppendInput: ${messageOf(error)}.`);
  }
  return input;
}

export function encodeAck({ start, end, tail }: Ack): Buffer {
  const out = new BinaryWriter();
  [start, end, tail].forEach((position, index) => writePosition(open(out, index + 1), position).join());
  return asBuffer(out.finish());
}

export function encodeBatch({ records, tail }: ReadBatch): Buffer {
  const out = new BinaryWriter();
  for (const record of records) {
    writePosition(open(out, 1), record);
    for (const [name, value] of record.headers)
      writeBytes(writeBytes(open(out, 3), 1, name), 2, value).join();
    writeBytes(out, 4, record.body).join();
  }
  if (tail) writePosition(open(out, 2), tail).join();
  return asBuffer(out.finish());
}

const strictUtf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

function decodeRecord(bytes: Buffer, seen: Seen): AppendRecord {
  const record: AppendRecord = { headers: [], body: noBytes };
  readFields(bytes, seen, (field, value) => {
    if (field === 1) record.timestamp = numberIn(value);
    if (field === 2) record.headers.push(decodeHeader(bytesIn(value), seen));
    if (field === 3) record.body = bytesIn(value);
    if (field === 2 && ++seen.headers > limits.s2BatchHeadersMax) throw tooManyHeaders();
  });
  return record;
}

function decodeHeader(bytes: Buffer, seen: Seen): Header {
  const header: Header = [noBytes, noBytes];
  readFields(bytes, seen, (field, value) => {
    if (field <= 2) header[field - 1] = bytesIn(value);
  });
  return header;
}

type Value = number | Uint8Array | undefined;

function readFields(bytes: Buffer, seen: Seen, take: (field: number, value: Value) => void): void {
  const input = new BinaryReader(bytes);
  while (input.pos < input.len) {
    // Unknown and repeated fields count too: millions of them would hold up every other request.
    if (++seen.fields > limits.s2BatchValuesMax) throw tooManyValues('fields');
    const [field, type] = input.tag();
    if (type === WireType.StartGroup) throw new Error('proto3 has no groups');
    if (type === WireType.Varint) take(field, Number(input.uint64()));
    else if (type === WireType.LengthDelimited) take(field, input.bytes());
    else take(field, void input.skip(type, field));
  }
}

function numberIn(value: Value): number {
  if (typeof value !== 'number') throw new Error('a field should be a number');
  return value;
}

function bytesIn(value: Value): Buffer {
  if (typeof value !== 'object') throw new Error('a field should be bytes');
  return asBuffer(value);
}

const open = (out: BinaryWriter, field: number) => out.tag(field, WireType.LengthDelimited).fork();

const writeBytes = (out: BinaryWriter, field: number, bytes: Buffer) =>
  out.tag(field, WireType.LengthDelimited).bytes(bytes);

const writePosition = (out: BinaryWriter, position: Position) =>
  out.tag(1, WireType.Varint).uint64(position.seq_num).tag(2, WireType.Varint).uint64(position.timestamp);
