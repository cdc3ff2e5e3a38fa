/** Translates a schema for an AsyncAPI document, whose dialect is draft-07. */
import { canonical, mapSubschemas, own, type Node, type Normalized, type Schema } from './nodes.ts';

/** @param address where the result will lie in the document, such as `#/components/schemas/order`. */
export function toDraft7({ root, targets }: Normalized, address: string): object {
  const translate = (schema: Schema): unknown => {
    if (typeof schema === 'boolean') return schema;
    const { $ref, allOf = [], ...rest } = mapSubschemas(schema, translate) as Node;
    const reference = $ref === undefined ? [] : [{ $ref: `${address}/definitions/${$ref}` }];
    const parts = [...reference, ...allOf];
    // Whatever stands beside a reference would have no effect.
    if (parts.length === 1 && Object.keys(rest).length === 0) return parts[0];
    return { ...respell(withoutFalseReferences(rest)), allOf: parts.length > 0 ? parts : undefined };
  };
  const top = translate(root) as Schema;
  const definitions = Object.fromEntries([...targets].map(([name, node]) => [name, translate(node)]));
  return {
    ...(typeof top === 'boolean' || top.$ref ? { allOf: [top] } : top),
    ...(targets.size > 0 && { definitions }),
  };
}

function respell(node: Node): object {
  const { prefixItems, items, dependentRequired, dependentSchemas, contains, minContains, ...rest } = node;
  const { unevaluatedItems: _a, unevaluatedProperties: _b, maxContains: _c, ...kept } = rest;
  const dependencies: Record<string, unknown> = { ...dependentRequired };
  for (const [name, schema] of Object.entries(dependentSchemas ?? {})) {
    const required = own(dependentRequired, name);
    dependencies[name] = required ? { allOf: [{ required }, schema] } : schema;
  }
  // A parser would take it for a reference.
  delete dependencies.$ref;
  return {
    ...kept,
    ...(prefixItems ? { items: prefixItems, additionalItems: items } : { items }),
    ...(minContains !== 0 && { contains }),
    ...(Object.keys(dependencies).length > 0 && { dependencies }),
    ...(kept.enum && { enum: [...new Map(kept.enum.map((value) => [canonical(value), value])).values()] }),
  };
}

/** A parser takes every key `$ref` for a reference, and would fetch what a constant names. */
function withoutFalseReferences(node: Node): Node {
  const safe = { ...node };
  for (const keyword of ['const', 'enum'] as const)
    if (canonical(node[keyword]).includes('"$ref":')) delete safe[keyword];
  const { $ref: property, ...properties } = node.properties ?? {};
  if (property === undefined) return safe;
  return { ...safe, properties, patternProperties: { ...node.patternProperties, '^\\$ref$': property } };
}
