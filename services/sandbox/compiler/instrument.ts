/**
 * Rewrites a core module so that the host decides whether a memory or a table may grow. V8 alone can cap only
 * each memory of a whole process, and does not tell when it has refused. Memories and globals are exported,
 * so that a savepoint can copy them.
 *
 * The host's functions are reached through a table that is added at the end, because importing them would
 * shift every function index. The module was validated without that table, so its own code cannot name it.
 */
import { ByteReader, ByteWriter, noBytes } from '../../common/binary.ts';
import { addedExports, hookSlots } from '../program.ts';
import { externalKinds, functionType, parseModule, readItems, sectionIds } from './core-module.ts';
import type { Growth } from './instructions.ts';

/** What one instance of a module starts with. */
export interface Footprint {
  memories: number;
  pages: number;
  tableEntries: number;
}

const i32 = 0x7f;
const funcref = 0x70;
const opcodes = { i32Const: 0x41, callIndirect: 0x11 } as const;

const sum = (numbers: number[]) => numbers.reduce((total, number) => total + number, 0);

export function instrument(original: Uint8Array): {
  bytes: Buffer;
  footprint: Footprint;
  rewindable: boolean;
} {
  const module = parseModule(original);
  const { sections, memoryPages, tableEntries } = module;
  const memoryCount = module.importedMemories + memoryPages.length;
  const tableCount = module.importedTables + tableEntries.length;
  const append = (id: number, items: Uint8Array[]) => sections.set(id, withItems(sections.get(id), items));

  // Both hooks take an amount and the index of a memory or table, and return a number.
  append(sectionIds.type, [Uint8Array.of(functionType, 2, i32, i32, 1, i32)]);
  append(sectionIds.table, [Uint8Array.of(funcref, 0, Object.keys(hookSlots).length)]);
  const code = sections.get(sectionIds.code);
  const hooked = code && hookGrowth(code, { type: module.typeCount, table: tableCount });
  if (hooked) sections.set(sectionIds.code, hooked.code);

  const exports = [exportOf(addedExports.hooks, externalKinds.table, tableCount)];
  for (let index = 0; index < memoryCount; index++)
    exports.push(exportOf(addedExports.memory(index), externalKinds.memory, index));
  for (let index = 0; index < tableCount; index++)
    exports.push(exportOf(addedExports.table(index), externalKinds.table, index));
  module.globals
    .flatMap(({ mutable, numeric }, index) => (mutable && numeric ? [module.importedGlobals + index] : []))
    .forEach((global, index) =>
      exports.push(exportOf(addedExports.global(index), externalKinds.global, global)),
    );
  const start = sections.get(sectionIds.start);
  if (start)
    exports.push(exportOf(addedExports.start, externalKinds.function, new ByteReader(start).varint()));
  sections.delete(sectionIds.start);
  append(sectionIds.export, exports);

  const out = new ByteWriter(original.length + 1024).raw(module.preamble);
  for (const id of Object.values(sectionIds)) {
    const section = sections.get(id);
    if (section) out.varint(id).bytes(section);
  }
  const footprint = {
    memories: memoryPages.length,
    pages: sum(memoryPages),
    tableEntries: sum(tableEntries),
  };
  const rewindable =
    !hooked?.changesTables && module.globals.every(({ mutable, numeric }) => numeric || !mutable);
  return { bytes: out.finish(), footprint, rewindable };
}

const exportOf = (name: string, kind: number, index: number) =>
  new ByteWriter().text(name).varint(kind).varint(index).finish();

function withItems(section: Buffer = noBytes, items: Uint8Array[]): Buffer {
  const input = new ByteReader(section);
  const out = new ByteWriter().varint((input.done ? 0 : input.varint()) + items.length).raw(input.rest());
  for (const item of items) out.raw(item);
  return out.finish();
}

interface HookIndexes {
  type: number;
  table: number;
}

function hookGrowth(code: Buffer, hooks: HookIndexes): { code: Buffer; changesTables: boolean } {
  let changesTables = false;
  const bodies = readItems(code, (input, walker) => {
    const end = input.varint() + input.offset;
    let copiedTo = input.offset;
    const growths = walker.findGrowth(end);
    changesTables ||= walker.changesTables;
    if (growths.length === 0) return code.subarray(copiedTo, end);

    const body = new ByteWriter();
    for (const growth of growths) {
      body.raw(code.subarray(copiedTo, growth.start));
      writeHookCall(body, growth, hooks);
      // The host grows a memory itself. For a table it only vets the amount, and the instruction stays.
      copiedTo = growth.of === 'table' ? growth.start : growth.end;
    }
    return body.raw(code.subarray(copiedTo, end)).finish();
  });
  const out = new ByteWriter(code.length + 1024).varint(bodies.length);
  for (const body of bodies) out.bytes(body);
  return { code: out.finish(), changesTables };
}

function writeHookCall(out: ByteWriter, { of, index }: Growth, hooks: HookIndexes): void {
  if (of === 'size') out.raw(Uint8Array.of(opcodes.i32Const, 0));
  // A constant is signed, so a lone byte holds only up to 63. Two hold more than a module can have.
  out.raw(Uint8Array.of(opcodes.i32Const, 0x80 | (index & 0x7f), index >> 7));
  out.raw(
    Uint8Array.of(opcodes.i32Const, of === 'table' ? hookSlots.admitTableGrowth : hookSlots.growMemory),
  );
  out.varint(opcodes.callIndirect).varint(hooks.type).varint(hooks.table);
}
