/**
 * A copy of all that a guest is between two calls: its memories, its globals and the handles that it holds.
 * It knows nothing of the guest's language, and costs about as much as copying the memory once.
 */
import { pageBytes } from '../webassembly.ts';
import type { Budget } from './budget.ts';

/** Where jco keeps a guest's handles, such as that of its stdout. `compiler/bindings.ts` lays them open. */
export interface Handles {
  tables: number[][];
  /** The host's objects behind the handles. They have no state, so a copy may share them. */
  captures: Map<number, unknown>[];
  /** Which handles are free, for each component. */
  spaces: Map<unknown, { free: number[] }>;
  counts: number[];
}

/** The parts of one instance that calls can change. */
export interface Changeable {
  budget: Budget;
  /** `calm` says that jco has seen no trap, and has no call under way. */
  handles: Handles & { calm: boolean };
}

export class Savepoint {
  private readonly memories: Uint8Array[];
  private readonly globals: unknown[];
  private readonly refusal: string | undefined;
  private readonly handles: Handles = { tables: [], captures: [], spaces: new Map(), counts: [] };

  /** @param spare an earlier savepoint, which is used up. */
  constructor({ budget, handles }: Changeable, spare?: Savepoint) {
    this.memories = [...budget.memories].map(([{ buffer }, pages], index) => {
      const old = spare?.memories[index];
      const copy = old?.length === pages * pageBytes ? old : new Uint8Array(pages * pageBytes);
      copy.set(new Uint8Array(buffer, 0, copy.length));
      return copy;
    });
    this.globals = budget.globals.map(({ value }) => value);
    this.refusal = budget.refusal;
    copyHandles(handles, this.handles);
  }

  get bytes(): number {
    return this.memories.reduce((total, { length }) => total + length, 0);
  }

  /** Makes an instance of the same program what the saved one was. */
  copyTo({ budget, handles }: Changeable): void {
    [...budget.memories.keys()].forEach((memory, index) => budget.overwrite(memory, this.memories[index]!));
    budget.globals.forEach((global, index) => (global.value = this.globals[index]));
    budget.refusal = this.refusal;
    copyHandles(this.handles, handles);
  }
}

/** jco's code holds on to the arrays and maps, so they are refilled and not replaced. */
function copyHandles(from: Handles, to: Handles): void {
  from.tables.forEach((table, index) => {
    const target = (to.tables[index] ??= []);
    target.length = table.length;
    table.forEach((entry, at) => (target[at] = entry));
  });
  from.captures.forEach((captured, index) => {
    const target = (to.captures[index] ??= new Map<number, unknown>());
    target.clear();
    for (const [rep, object] of captured) target.set(rep, object);
  });
  to.spaces.clear();
  for (const [component, space] of from.spaces) to.spaces.set(component, { ...space, free: [...space.free] });
  to.counts = [...from.counts];
}
