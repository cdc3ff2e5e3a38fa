import { canonical, mapSubschemas, namedApplicators, type Node, type Schema } from '../nodes.ts';

interface Outline {
  /** The node's own rules, with a number in place of each subschema. */
  text: string;
  parts: Schema[];
}

/** Tells whether two schemas have the same rules, whatever their descriptions and the names of their parts. */
export class Sameness {
  private readonly outlines = new WeakMap<Node, Outline>();

  constructor(private readonly targets: Map<string, Node>) {}

  holds(first: Schema, second: Schema): boolean {
    const met = new Map<Node, Set<Node>>();
    const pairs = [[first, second] as const];
    for (const pair of pairs) {
      const [a, b] = [this.resolved(pair[0]), this.resolved(pair[1])];
      if (a === b) continue;
      if (typeof a === 'boolean' || typeof b === 'boolean') return false;
      if (met.get(a)?.has(b)) continue;
      const [left, right] = [this.outlineOf(a), this.outlineOf(b)];
      if (left.text !== right.text) return false;
      met.set(a, (met.get(a) ?? new Set<Node>()).add(b));
      left.parts.forEach((part, index) => pairs.push([part, right.parts[index]!]));
    }
    return true;
  }

  private resolved(schema: Schema): Schema {
    if (typeof schema === 'boolean') return schema;
    const { text, parts } = this.outlineOf(schema);
    return text === '{"$ref":0}' ? this.resolved(parts[0]!) : text === '{}' || schema;
  }

  private outlineOf(node: Node): Outline {
    let outline = this.outlines.get(node);
    if (outline) return outline;
    const { title: _title, description: _description, $ref, ...rules } = node;
    const parts: Schema[] = $ref === undefined ? [] : [this.targets.get($ref)!];
    const numbered = mapSubschemas(sorted(rules), (part) => parts.push(part));
    outline = { text: canonical($ref === undefined ? numbered : { ...numbered, $ref: 0 }), parts };
    this.outlines.set(node, outline);
    return outline;
  }
}

/** So that the order of keys does not decide the order of parts. */
function sorted(node: Node): Node {
  const entriesOf = (map: object) => Object.entries(map).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(
    entriesOf(node).map(([keyword, value]: [string, object]) => [
      keyword,
      namedApplicators.has(keyword) ? Object.fromEntries(entriesOf(value)) : value,
    ]),
  );
}
