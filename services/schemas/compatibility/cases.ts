/** Splits what a schema allows into cases that are simple enough to reason about. */
import { limits } from '../../common/limits.ts';
import type { Node, Schema } from '../nodes.ts';
import { isMultiple } from '../validator.ts';

export const kinds = ['object', 'string', 'integer', 'fraction', 'array', 'boolean', 'null'] as const;
export type Kind = (typeof kinds)[number];

/** The values of one kind that fit all of `nodes`. */
export interface Case {
  kind: Kind;
  nodes: Node[];
  /** All of them, where they are few. */
  values?: unknown[] | undefined;
}

/** Why a proof failed: something that the source may allow, and the target may not. */
export interface Gap {
  /** A JSON Pointer into the event, with `*` for any item or further property. */
  path: string;
  what: string;
  /** The source does not name this property, and so allows it with any value. */
  open?: boolean;
}

export const gap = (what: string): Gap => ({ path: '', what });

export const nameOf: Record<Kind, string> = {
  object: 'an object',
  string: 'a string',
  integer: 'an integer',
  fraction: 'a number with a fraction',
  array: 'an array',
  boolean: 'a boolean',
  null: 'null',
};

export function allowsKind({ type }: Node, kind: Kind): boolean {
  if (type === undefined || type === kind) return true;
  const types = [type].flat();
  return types.includes(kind) || ((kind === 'integer' || kind === 'fraction') && types.includes('number'));
}

function kindOf(value: unknown): Kind {
  if (typeof value === 'number') return Number.isInteger(value) ? 'integer' : 'fraction';
  return value === null ? 'null' : Array.isArray(value) ? 'array' : (typeof value as Kind);
}

type Bound = { [Key in keyof Node]-?: Node[Key] extends number | undefined ? Key : never }[keyof Node];

export const highest = (nodes: Node[], keyword: Bound, otherwise = 0) =>
  nodes.reduce((bound, node) => Math.max(bound, node[keyword] ?? bound), otherwise);

export const lowest = (nodes: Node[], keyword: Bound) =>
  nodes.reduce((bound, node) => Math.min(bound, node[keyword] ?? bound), Infinity);

/** A case's numbers lie from `low` to `high`, and strictly between `above` and `below`. */
export function rangeOf({ kind, nodes }: Case) {
  const [above, below] = [highest(nodes, 'exclusiveMinimum', -Infinity), lowest(nodes, 'exclusiveMaximum')];
  const low = Math.max(above, highest(nodes, 'minimum', -Infinity));
  const high = Math.min(below, lowest(nodes, 'maximum'));
  if (kind !== 'integer') return { low, high, above, below };
  return {
    low: Math.max(Math.ceil(low), Math.floor(above) + 1),
    high: Math.min(Math.floor(high), Math.ceil(below) - 1),
    above,
    below,
  };
}

/** A short list that holds every value of the case, and maybe others. */
export function candidatesOf(found: Case): unknown[] | undefined {
  const { kind, nodes } = found;
  if (kind === 'null') return [null];
  if (kind === 'boolean') return [true, false];
  const listing = nodes.find((node) => 'const' in node) ?? nodes.find((node) => node.enum);
  if (listing)
    return ('const' in listing ? [listing.const] : listing.enum!).filter((value) => kindOf(value) === kind);
  if (kind === 'string') return highest(nodes, 'minLength') > lowest(nodes, 'maxLength') ? [] : undefined;
  if (kind !== 'integer' && kind !== 'fraction') return undefined;

  const { low, high } = rangeOf(found);
  if (low > high) return [];
  if (kind === 'fraction') {
    if (nodes.some(({ multipleOf }) => multipleOf && isMultiple(multipleOf, 1))) return [];
    return low === high ? [low] : undefined;
  }
  const few =
    Number.isSafeInteger(low) && Number.isSafeInteger(high) && high - low < limits.schemas.listedIntegersMax;
  return few ? Array.from({ length: high - low + 1 }, (_, index) => low + index) : undefined;
}

/** Turns choices into lists of nodes that all apply. A value that fits the schema fits one of the lists. */
export class Splitter {
  private readonly negations = new Map<Schema, Node>();

  constructor(private readonly targets: Map<string, Node>) {}

  /** Adds `schema` to each of `lists`. */
  split(lists: Node[][], schema: Schema): Node[][] {
    if (typeof schema === 'boolean') return schema ? lists : [];
    // A list that holds the node has made its choices already.
    const settled = lists.filter((nodes) => nodes.includes(schema));
    let open = lists.filter((nodes) => !nodes.includes(schema)).map((nodes) => [...nodes, schema]);
    if (open.length === 0) return settled;
    if (schema.$ref !== undefined) open = this.split(open, this.targets.get(schema.$ref)!);
    for (const part of schema.allOf ?? []) open = this.split(open, part);
    for (const choice of this.choicesOf(schema)) {
      // A choice that is left out only makes the source seem to allow more, which proves less.
      if (open.length * choice.length > limits.schemas.alternativesMax) continue;
      const before = open;
      open = choice.flatMap((parts) => parts.reduce((some, part) => this.split(some, part), before));
    }
    return [...settled, ...open];
  }

  negationOf(schema: Schema): Node {
    if (!this.negations.has(schema)) this.negations.set(schema, { not: schema });
    return this.negations.get(schema)!;
  }

  private choicesOf(node: Node): Schema[][][] {
    const choices = [node.anyOf, node.oneOf].flatMap((branches) =>
      branches ? [branches.map((branch) => [branch])] : [],
    );
    if (node.if === undefined) return choices;
    const holds = [node.if, node.then ?? true];
    return [...choices, [holds, [this.negationOf(node.if), node.else ?? true]]];
  }
}
