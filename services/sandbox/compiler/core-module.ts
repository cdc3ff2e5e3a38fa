/** Splits a core module into its sections, and counts what it declares. */
import { asBuffer, ByteReader } from '../../common/binary.ts';
import { CodeWalker, garbageCollection } from './instructions.ts';
import { unsupported } from './refusal.ts';

/** In the order in which sections must appear. */
export const sectionIds = {
  type: 1,
  import: 2,
  function: 3,
  table: 4,
  memory: 5,
  tag: 13,
  global: 6,
  export: 7,
  start: 8,
  element: 9,
  dataCount: 12,
  code: 10,
  data: 11,
} as const;

export const externalKinds = { function: 0, table: 1, memory: 2, global: 3, tag: 4 } as const;
export const functionType = 0x60;

export interface ParsedModule {
  preamble: Buffer;
  /** By id. Custom sections are left out: debug information is of no use here, and can be most of a file. */
  sections: Map<number, Buffer>;
  typeCount: number;
  importedMemories: number;
  importedTables: number;
  importedGlobals: number;
  /** Those that the module itself defines. */
  globals: { mutable: boolean; numeric: boolean }[];
  /** The initial size of each memory and table that the module itself defines. */
  memoryPages: number[];
  tableEntries: number[];
}

type ReadItem<T> = (input: ByteReader, walker: CodeWalker) => T;

/** Reads a section that is a list. */
export function readItems<T>(section: Buffer | undefined, readItem: ReadItem<T>): T[] {
  if (!section) return [];
  const input = new ByteReader(section);
  const walker = new CodeWalker(section, input);
  return Array.from({ length: input.varint() }, () => readItem(input, walker));
}

export function parseModule(bytes: Uint8Array): ParsedModule {
  const preamble = asBuffer(bytes).subarray(0, 8);
  const sections = new Map<number, Buffer>();
  for (const input = new ByteReader(bytes.subarray(preamble.length)); !input.done;)
    sections.set(input.varint(), input.bytes());
  sections.delete(0);

  const imports = readItems(sections.get(sectionIds.import), readImport);
  return {
    preamble,
    sections,
    typeCount: readItems(sections.get(sectionIds.type), readType).length,
    importedMemories: imports.filter((kind) => kind === externalKinds.memory).length,
    importedTables: imports.filter((kind) => kind === externalKinds.table).length,
    importedGlobals: imports.filter((kind) => kind === externalKinds.global).length,
    globals: readItems(sections.get(sectionIds.global), readGlobal),
    memoryPages: readItems(sections.get(sectionIds.memory), readInitialSize),
    tableEntries: readItems(sections.get(sectionIds.table), readTable),
  };
}

function readType(input: ByteReader, walker: CodeWalker): void {
  if (walker.byte() !== functionType) throw garbageCollection();
  for (let parameters = input.varint(); parameters > 0; parameters--) walker.skipType();
  for (let results = input.varint(); results > 0; results--) walker.skipType();
}

function readImport(input: ByteReader, walker: CodeWalker): number {
  input.skipBytes();
  input.skipBytes();
  const kind = walker.byte();
  if (kind === externalKinds.table) {
    readTable(input, walker);
  } else if (kind === externalKinds.memory) {
    readInitialSize(input);
  } else {
    // A global has a type and a flag, a tag a flag and an index, and a function only an index.
    if (kind === externalKinds.global || kind === externalKinds.tag) walker.skipType();
    input.varint();
  }
  return kind;
}

function readGlobal(input: ByteReader, walker: CodeWalker) {
  // The four number types are the last ones, from f64 on.
  const numeric = walker.byte() >= 0x7c;
  input.offset--;
  walker.skipType();
  const mutable = walker.byte() !== 0;
  walker.skipConstant();
  return { mutable, numeric };
}

function readTable(input: ByteReader, walker: CodeWalker): number {
  const hasInitialValue = walker.byte() === 0x40;
  input.offset += hasInitialValue ? 1 : -1;
  walker.skipType();
  const entries = readInitialSize(input);
  if (hasInitialValue) walker.skipConstant();
  return entries;
}

function readInitialSize(input: ByteReader): number {
  const flags = input.varint();
  if (flags & 2) throw unsupported('shared memory', 'would let threads make a view nondeterministic');
  if (flags > 1) throw unsupported('64-bit addresses or custom page sizes', 'this server does not support');
  const initial = input.varint();
  const hasMaximum = flags === 1;
  if (hasMaximum) input.varint();
  return initial;
}
