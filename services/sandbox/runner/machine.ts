/** The two ways to call a guest: through jco's wrappers, or straight through the canonical ABI. */
import type { CoreMemory } from '../webassembly.ts';

/** The bytes that a call returned, or only their number when that is over the limit. */
export type Returned = Uint8Array | number;

export interface Machine {
  init(): void;
  /** The functions below must be called inside `body`. Many calls can share one entry. */
  enter(body: () => void): void;
  append(bodies: Uint8Array, start: number, end: number): void;
  query(input: Uint8Array, bytesMax: number): Returned;
  snapshot(bytesMax: number): Returned;
  restore(state: Uint8Array): void;
}

export interface WrappedExports {
  init: () => void;
  append: (event: Uint8Array) => void;
  query: (input: Uint8Array) => Uint8Array;
  snapshot: () => Uint8Array;
  restore: (state: Uint8Array) => void;
}

interface CoreFunction {
  run: (pointer?: number, length?: number) => number;
  memory: CoreMemory;
  /** Absent for `snapshot`, which takes no bytes. */
  realloc: (pointer: number, oldLength: number, alignment: number, length: number) => number;
  postReturn?: (result?: number) => void;
}

/** What `compiler/bindings.ts` adds to jco's exports. */
export interface CoreExports extends Record<'append' | 'query' | 'snapshot' | 'restore', CoreFunction> {
  inTask(body: () => void): void;
}

export function wrappedMachine(exports: WrappedExports): Machine {
  const bounded = (bytes: Uint8Array, bytesMax: number) => (bytes.length > bytesMax ? bytes.length : bytes);
  return {
    init: exports.init,
    enter: (body) => body(),
    append: (bodies, start, end) => exports.append(bodies.subarray(start, end)),
    query: (input, bytesMax) => bounded(exports.query(input), bytesMax),
    snapshot: (bytesMax) => bounded(exports.snapshot(), bytesMax),
    restore: exports.restore,
  };
}

export function directMachine(exports: WrappedExports, core: CoreExports): Machine {
  const append = new DirectCall(core.append);
  const query = new DirectCall(core.query);
  const snapshot = new DirectCall(core.snapshot);
  const restore = new DirectCall(core.restore);
  return {
    init: exports.init,
    enter: (body) => core.inTask(body),
    append: (bodies, start, end) => append.finish(append.callWith(bodies, start, end)),
    query: (input, bytesMax) => query.lift(query.callWith(input, 0, input.length), bytesMax),
    snapshot: (bytesMax) => snapshot.lift(core.snapshot.run(), bytesMax),
    restore: (state) => restore.finish(restore.callWith(state, 0, state.length)),
  };
}

/** Up to this length a loop is faster than making a view to copy from. */
const loopBytesMax = 48;

class DirectCall {
  private view = new Uint8Array(0);

  constructor(private readonly core: CoreFunction) {}

  callWith(bytes: Uint8Array, start: number, end: number): number {
    const length = end - start;
    const pointer = this.core.realloc(0, 0, 1, length) >>> 0;
    const memory = this.memoryHolding(pointer, length);
    if (length > loopBytesMax)
      memory.set(new Uint8Array(bytes.buffer, bytes.byteOffset + start, length), pointer);
    else for (let index = 0; index < length; index++) memory[pointer + index] = bytes[start + index]!;
    return this.core.run(pointer, length);
  }

  /** Copies out the list that `result` points to, before the guest frees it. */
  lift(result: number, bytesMax: number): Returned {
    const address = result >>> 0;
    if (address % 4 !== 0) throw new Error('it returned an unaligned pointer');
    const list = new DataView(this.memoryHolding(address, 8).buffer, address, 8);
    const pointer = list.getUint32(0, true);
    const length = list.getUint32(4, true);
    const memory = this.memoryHolding(pointer, length);
    const returned = length > bytesMax ? length : Buffer.from(memory.subarray(pointer, pointer + length));
    this.finish(result);
    return returned;
  }

  finish(result: number): void {
    this.core.postReturn?.(result);
  }

  private memoryHolding(pointer: number, length: number): Uint8Array {
    // Growing a memory empties the views on it, so a stale one never passes this test.
    if (pointer + length < this.view.length) return this.view;
    this.view = new Uint8Array(this.core.memory.buffer);
    if (pointer + length > this.view.length)
      throw new Error('it returned a pointer out of the bounds of its memory');
    return this.view;
  }
}
