import type { Node, Schema } from '../nodes.ts';
import type { Case, Gap } from './cases.ts';

/** What the rules for arrays and objects may ask of the prover. No gap means that the claim is proven. */
export interface Proof {
  /** Whether `target` allows all that fits all of `sources`. Only for a part of the value: an item, say. */
  inPart(sources: Schema[], target: Schema): Gap | undefined;
  /** Whether `target` allows all values of the case that also fit `conditions`. */
  given(source: Case, conditions: Schema[], target: Schema): Gap | undefined;
  /** Whether a node of the case says the same as `target` in these keywords. */
  shares(source: Case, target: Node, ...keywords: (keyof Node)[]): boolean;
  accepts(schema: Schema, value: unknown): boolean;
  /** The same node whenever the branches are the same, so that a recursive proof meets it again. */
  anyOf(branches: Schema[]): Schema;
}

/** The first gap that `check` finds. */
export function firstGap<T>(items: Iterable<T>, check: (item: T) => Gap | undefined): Gap | undefined {
  for (const item of items) {
    const found = check(item);
    if (found) return found;
  }
  return undefined;
}

export const under = (step: string, found: Gap | undefined): Gap | undefined =>
  found && { ...found, path: step + found.path };
