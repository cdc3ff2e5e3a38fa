import { fixedLimits } from '../limits.ts';
import { addedExports, hookSlots } from '../program.ts';
import {
  type CoreGlobal,
  type CoreImports,
  type CoreInstance,
  type CoreMemory,
  type CoreModule,
  type CoreTable,
  pageBytes,
  wasm,
} from '../webassembly.ts';

type Hook = (amount: number, index: number) => number;

/** What `memory.grow` answers when it fails. As an amount it is so large that `table.grow` fails too. */
const failed = -1;

/**
 * A table takes only WebAssembly functions, and passing one through this module makes it one:
 * `(module (func (export "f") (import "m" "f") (param i32 i32) (result i32)))`
 */
const passThrough = new wasm.Module(
  Buffer.from('0061736d01000000' + '01070160027f7f017f' + '020701016d01660000' + '07050101660000', 'hex'),
);

const asCoreFunction = (hook: Hook) => new wasm.Instance(passThrough, { m: { f: hook } }).exports.f;

/** Holds all memories of one instance to one cap, and all its tables to another. */
export class Budget {
  /** As the guest sees it. */
  memoryBytes = 0;
  /** Set for good once anything was refused: a guest may carry on for a while before it traps over it. */
  refusal?: string | undefined;
  /**
   * The size of each in pages, in an order that is the same for every instance of a program. A memory cannot
   * shrink, so after a rewind it may have further pages, which hold zeros and which the guest is not told of.
   */
  readonly memories = new Map<CoreMemory, number>();
  readonly globals: CoreGlobal[] = [];
  private readonly tables = new Set<CoreTable>();

  constructor(private readonly memoryBytesMax: number) {}

  /** Counts the memories that instantiating will create, and throws if they alone are too much. */
  reserve(initialBytes: number): void {
    if (!this.fits(initialBytes)) throw new Error(`it needs ${initialBytes} bytes to start`);
    this.memoryBytes = initialBytes;
  }

  /** Instantiates a module that the compiler has instrumented. */
  readonly instantiate = (module: CoreModule, imports?: CoreImports): CoreInstance => {
    const instance = new wasm.Instance(module, imports);
    const { exports } = instance;
    for (let index = 0; addedExports.table(index) in exports; index++)
      this.tables.add(exports[addedExports.table(index)] as CoreTable);
    for (let index = 0; addedExports.memory(index) in exports; index++) {
      const memory = exports[addedExports.memory(index)] as CoreMemory;
      this.memories.set(memory, memory.buffer.byteLength / pageBytes);
    }
    for (let index = 0; addedExports.global(index) in exports; index++)
      this.globals.push(exports[addedExports.global(index)] as CoreGlobal);

    const hooks = exports[addedExports.hooks] as CoreTable;
    const growMemory: Hook = (pages, index) =>
      this.growMemory(exports[addedExports.memory(index)] as CoreMemory, pages >>> 0);
    hooks.set(hookSlots.growMemory, asCoreFunction(growMemory));
    hooks.set(hookSlots.admitTableGrowth, asCoreFunction(this.admitTableGrowth));
    (exports[addedExports.start] as (() => void) | undefined)?.();
    return instance;
  };

  /** What its memories really take. */
  get heldBytes(): number {
    let bytes = this.memoryBytes;
    for (const [memory, pages] of this.memories) bytes += memory.buffer.byteLength - pages * pageBytes;
    return bytes;
  }

  /** Makes a memory the same as `copy`, in size too. */
  overwrite(memory: CoreMemory, copy: Uint8Array): void {
    const bytesBefore = this.memories.get(memory)! * pageBytes;
    this.resize(memory, copy.length / pageBytes);
    new Uint8Array(memory.buffer).fill(0, copy.length, bytesBefore).set(copy);
  }

  private resize(memory: CoreMemory, pages: number): void {
    const lacking = pages - memory.buffer.byteLength / pageBytes;
    if (lacking > 0) memory.grow(lacking);
    this.memoryBytes += (pages - this.memories.get(memory)!) * pageBytes;
    this.memories.set(memory, pages);
  }

  private fits(bytes: number): boolean {
    if (this.memoryBytes + bytes <= this.memoryBytesMax) return true;
    this.refusal = `a view may use ${this.memoryBytesMax} bytes`;
    return false;
  }

  private growMemory(memory: CoreMemory, pages: number): number {
    const before = this.memories.get(memory)!;
    if (pages === 0) return before;
    if (!this.fits(pages * pageBytes)) return failed;
    try {
      this.resize(memory, before + pages);
      return before;
    } catch {
      this.refusal = `its memory could not grow by ${pages * pageBytes} bytes`;
      return failed;
    }
  }

  private readonly admitTableGrowth: Hook = (entries) => {
    let total = entries >>> 0;
    for (const table of this.tables) total += table.length;
    if (total <= fixedLimits.tableEntriesMax) return entries;
    this.refusal = `a view's tables may hold ${fixedLimits.tableEntriesMax} entries`;
    return failed;
  };
}
