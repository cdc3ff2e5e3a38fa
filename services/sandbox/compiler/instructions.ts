/** Walks the instructions of a function that has been validated, to find the few that we care about. */
import { type ByteReader, FormatError } from '../../common/binary.ts';
import { unsupported } from './refusal.ts';

export interface Growth {
  /** `memory.size` is a growth by nothing. */
  of: 'memory' | 'table' | 'size';
  index: number;
  /** Where the instruction starts and ends. */
  start: number;
  end: number;
}

export const garbageCollection = () => unsupported('garbage-collected types', 'no memory cap can count');

/** What follows an opcode. */
const follows = { unknown: 0, nothing: 1, number: 2, twoNumbers: 3, memoryArgument: 4, type: 5 } as const;

function layout(ranges: [kind: keyof typeof follows, first: number, last?: number][]): Uint8Array {
  const table = new Uint8Array(256);
  for (const [kind, first, last = first] of ranges) table.fill(follows[kind], first, last + 1);
  return table;
}

const plain = layout([
  ['nothing', 0x00, 0x01], // unreachable, nop
  ['type', 0x02, 0x04], // block, loop, if
  ['nothing', 0x05], // else
  ['type', 0x06], // try
  ['number', 0x07, 0x09], // catch, throw, rethrow
  ['nothing', 0x0a, 0x0b], // throw_ref, end
  ['number', 0x0c, 0x0d], // br, br_if
  ['nothing', 0x0f], // return
  ['number', 0x10], // call
  ['twoNumbers', 0x11], // call_indirect
  ['number', 0x12], // return_call
  ['twoNumbers', 0x13], // return_call_indirect
  ['number', 0x14, 0x15], // call_ref, return_call_ref
  ['number', 0x18], // delegate
  ['nothing', 0x19, 0x1b], // catch_all, drop, select
  ['number', 0x20, 0x26], // locals, globals, table.get, table.set
  ['memoryArgument', 0x28, 0x3e], // loads and stores
  ['number', 0x41, 0x42], // integer constants
  ['nothing', 0x45, 0xc4], // arithmetic
  ['number', 0xd0], // ref.null
  ['nothing', 0xd1], // ref.is_null
  ['number', 0xd2], // ref.func
  ['nothing', 0xd3, 0xd4], // ref.eq, ref.as_non_null
  ['number', 0xd5, 0xd6], // br_on_null, br_on_non_null
]);

const bulk = layout([
  ['nothing', 0, 7], // saturating truncations
  ['twoNumbers', 8], // memory.init
  ['number', 9], // data.drop
  ['twoNumbers', 10], // memory.copy
  ['number', 11], // memory.fill
  ['twoNumbers', 12], // table.init
  ['number', 13], // elem.drop
  ['twoNumbers', 14], // table.copy
  ['number', 16, 17], // table.size, table.fill
  ['nothing', 19, 22], // wide arithmetic
]);
const tableGrow = 15;
const tableSet = 0x26;
/** data.drop, table.init, elem.drop, table.copy, table.grow and table.fill. */
const tableChanges = [9, 12, 13, 14, tableGrow, 17];

const atomic = layout([
  ['memoryArgument', 0x00, 0x02], // notify, wait
  ['number', 0x03], // fence
  ['memoryArgument', 0x10, 0x4e],
]);

/** A reader that can also pass over what `varint` cannot hold. */
export class CodeWalker {
  /** It has passed an instruction that changes a table or drops a segment, which no savepoint holds. */
  changesTables = false;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly input: ByteReader,
  ) {}

  byte(): number {
    const byte = this.bytes[this.input.offset++];
    if (byte === undefined) throw new FormatError('a core module ends too early');
    return byte;
  }

  /** A value type, or the type of a block. */
  skipType(): void {
    const first = this.bytes[this.input.offset];
    this.skipNumber();
    // `ref null` and `ref` name what they refer to.
    if (first === 0x63 || first === 0x64) this.skipNumber();
  }

  /** Reads a function's body up to `end`, and returns its `memory.size`, `memory.grow` and `table.grow` instructions. */
  findGrowth(end: number): Growth[] {
    const { input } = this;
    const found: Growth[] = [];
    for (let groups = input.varint(); groups > 0; groups--) {
      this.skipNumber();
      this.skipType();
    }
    while (input.offset < end) {
      const start = input.offset;
      const opcode = this.byte();
      if (opcode === 0x3f || opcode === 0x40) {
        found.push({
          of: opcode === 0x3f ? 'size' : 'memory',
          index: input.varint(),
          start,
          end: input.offset,
        });
      } else if (opcode === 0xfc) {
        const code = input.varint();
        this.changesTables ||= tableChanges.includes(code);
        if (code === tableGrow) found.push({ of: 'table', index: input.varint(), start, end: input.offset });
        else this.skipOperands(bulk, code);
      } else {
        this.changesTables ||= opcode === tableSet;
        this.skipInstruction(opcode);
      }
    }
    // Had we lost step, a growth could have slipped through as an operand.
    if (input.offset !== end) throw new FormatError('a function does not end where it says');
    return found;
  }

  /** A constant expression, which ends with the first `end`. */
  skipConstant(): void {
    for (let opcode = this.byte(); opcode !== 0x0b; opcode = this.byte()) this.skipInstruction(opcode);
  }

  private skipInstruction(opcode: number): void {
    const { input } = this;
    switch (opcode) {
      case 0x0e: // br_table
        for (let labels = input.varint() + 1; labels > 0; labels--) this.skipNumber();
        return;
      case 0x1c: // select with types
        for (let types = input.varint(); types > 0; types--) this.skipType();
        return;
      case 0x1f: // try_table
        this.skipType();
        for (let clauses = input.varint(); clauses > 0; clauses--) {
          const namesTag = this.byte() < 2;
          if (namesTag) this.skipNumber();
          this.skipNumber();
        }
        return;
      case 0x43: // f32.const
        input.offset += 4;
        return;
      case 0x44: // f64.const
        input.offset += 8;
        return;
      case 0xfb:
        throw garbageCollection();
      case 0xfd:
        return this.skipVector(input.varint());
      case 0xfe:
        return this.skipOperands(atomic, input.varint());
      default:
        return this.skipOperands(plain, opcode);
    }
  }

  private skipVector(code: number): void {
    if (code >= 0x100) throw unsupported('relaxed SIMD', 'gives different results on different processors');
    const accessesMemory = code <= 0x0b || (code >= 0x54 && code <= 0x5d);
    const namesLane = (code >= 0x15 && code <= 0x22) || (code >= 0x54 && code <= 0x5b);
    if (accessesMemory) this.skipMemoryArgument();
    if (namesLane) this.input.offset += 1;
    // v128.const and i8x16.shuffle
    if (code === 0x0c || code === 0x0d) this.input.offset += 16;
  }

  private skipOperands(table: Uint8Array, code: number): void {
    switch (table[code]) {
      case follows.nothing:
        return;
      case follows.number:
        return this.skipNumber();
      case follows.twoNumbers:
        this.skipNumber();
        return this.skipNumber();
      case follows.memoryArgument:
        return this.skipMemoryArgument();
      case follows.type:
        return this.skipType();
      default:
        throw unsupported(`an instruction with the code 0x${code.toString(16)}`, 'this server does not know');
    }
  }

  private skipMemoryArgument(): void {
    const namesMemory = this.input.varint() & 0x40;
    if (namesMemory) this.skipNumber();
    this.skipNumber();
  }

  private skipNumber(): void {
    while (this.byte() >= 0x80);
  }
}
