/**
 * Says `unevaluatedProperties` and `unevaluatedItems` in keywords that do not depend on what other keywords
 * have looked at. Ajv loses track of that in loops and choices, and proofs could not follow it.
 */
import { badSchema } from './dialects.ts';
import { mapSubschemas, type Node, type Normalized, type Schema } from './nodes.ts';
import { regExpOf } from './validator.ts';

/** A subschema that applies to the same value, and counts if that value fits all of `conditions`. */
interface Contributor {
  node: Node;
  conditions: Schema[];
}

/** Changes the schema in place. New targets get names that start with `prefix`. */
export function eliminateUnevaluated({ root, targets }: Normalized, prefix: string): void {
  const references = new Map<Node, Node>();
  /** By reference, since copies would double with each level. */
  const shared = (schema: Schema): Schema => {
    if (typeof schema === 'boolean') return schema;
    if (!references.has(schema)) references.set(schema, { $ref: `${prefix}${references.size + 1}` });
    return references.get(schema)!;
  };

  function* contributorsOf(node: Schema | undefined, conditions: Schema[]): Generator<Contributor> {
    if (typeof node !== 'object') return;
    yield { node, conditions };
    const when = (condition: Schema, part?: Schema) => contributorsOf(part, [...conditions, condition]);
    if (node.$ref !== undefined) yield* contributorsOf(targets.get(node.$ref), conditions);
    for (const part of node.allOf ?? []) yield* contributorsOf(part, conditions);
    for (const part of [...(node.anyOf ?? []), ...(node.oneOf ?? [])]) yield* when(shared(part), part);
    for (const [name, part] of Object.entries(node.dependentSchemas ?? {}))
      yield* when({ type: 'object', required: [name] }, part);
    if (node.if === undefined) return;
    yield* when(shared(node.if), node.if);
    yield* when(shared(node.if), node.then);
    yield* when({ not: shared(node.if) }, node.else);
  }

  // All are worked out before any is changed.
  const changes: [Node, Schema[]][] = [];
  const visit = (node: Schema) => {
    if (typeof node === 'boolean') return;
    mapSubschemas(node, visit);
    const { unevaluatedProperties: properties, unevaluatedItems: items } = node;
    if (properties === undefined && items === undefined) return;
    const contributors = [...contributorsOf(node, [])];
    const rules = [
      properties === undefined || forProperties(node, contributors, shared(properties)),
      items === undefined || forItems(node, contributors, shared(items)),
    ];
    changes.push([node, rules.filter((rule) => rule !== true)]);
  };
  [root, ...targets.values()].forEach(visit);

  for (const [node, { $ref }] of references) targets.set($ref!, node);
  for (const [node, rules] of changes) {
    delete node.unevaluatedProperties;
    delete node.unevaluatedItems;
    if (rules.length > 0) node.allOf = [...(node.allOf ?? []), ...rules];
  }
}

const isSure = ({ conditions }: Contributor) => conditions.length === 0;

/** `rule`, unless one of the contributors counts. */
const unless = (contributors: Contributor[], rule: Node): Schema =>
  contributors.length === 0
    ? rule
    : contributors.some(isSure) || {
        anyOf: [...contributors.map(({ conditions }) => ({ allOf: conditions })), rule],
      };

const allowing = (names: Iterable<string>) => Object.fromEntries([...names].map((name) => [name, true]));

function forProperties(owner: Node, contributors: Contributor[], rest: Schema): Schema {
  const takesAll = ({ node }: Contributor) =>
    node.additionalProperties !== undefined || (node !== owner && node.unevaluatedProperties !== undefined);
  const partial = contributors.filter((contributor) => !takesAll(contributor));
  const patternsOf = ({ node }: Contributor) => Object.keys(node.patternProperties ?? {});
  const patterns = new Set(partial.filter(isSure).flatMap(patternsOf));
  if (partial.flatMap(patternsOf).some((pattern) => !patterns.has(pattern)))
    throw unsupported('unevaluatedProperties', 'patternProperties inside a choice or a condition');

  const naming = new Map<string, Contributor[]>();
  for (const contributor of partial)
    for (const name of Object.keys(contributor.node.properties ?? {}))
      if (!naming.get(name)?.push(contributor)) naming.set(name, [contributor]);
  const dependent = [...naming]
    .filter(([name, some]) => !some.some(isSure) && ![...patterns].some((text) => regExpOf(text).test(name)))
    .map(([name, some]) => [name, unless(some, { properties: { [name]: rest } })] as const);
  return unless(contributors.filter(takesAll), {
    properties: allowing(naming.keys()),
    patternProperties: allowing(patterns),
    additionalProperties: rest,
    dependentSchemas: Object.fromEntries(dependent),
  });
}

function forItems(owner: Node, contributors: Contributor[], rest: Schema): Schema {
  const takesAll = ({ node }: Contributor) =>
    node.items !== undefined || (node !== owner && node.unevaluatedItems !== undefined);
  const partial = contributors.filter((contributor) => !takesAll(contributor));
  if (partial.some(({ node }) => node.contains !== undefined))
    throw unsupported('unevaluatedItems', 'contains');
  const lengthOf = ({ node }: Contributor) => node.prefixItems?.length ?? 0;
  const after = (length: number): Node =>
    length === 0 ? { items: rest } : { prefixItems: Array<Schema>(length).fill(true), items: rest };
  const sure = Math.max(0, ...partial.filter(isSure).map(lengthOf));
  // It is enough that the items fit after the prefix of any one contributor that counts.
  const longer = partial
    .filter((contributor) => lengthOf(contributor) > sure)
    .map((contributor) => ({ allOf: [...contributor.conditions, after(lengthOf(contributor))] }));
  const rule = longer.length === 0 ? after(sure) : { anyOf: [...longer, after(sure)] };
  return unless(contributors.filter(takesAll), rule);
}

const unsupported = (keyword: string, what: string) =>
  badSchema('', `${keyword} is not supported together with ${what}`);
