import { badSchema, parseSchema, type Dialect } from './dialects.ts';
import * as nodes from './nodes.ts';
import type { Node, Normalized, Schema } from './nodes.ts';
import { resolveReferences, type Raw } from './references.ts';
import { eliminateUnevaluated } from './unevaluated.ts';

const kept = new Set([...nodes.applicators, ...nodes.namedApplicators, ...nodes.assertions]);

/** Keywords that the meta-schema of draft-07 does not check. They would go unenforced, or be malformed. */
const newerThanDraft7 = nodes.words(`prefixItems unevaluatedItems unevaluatedProperties dependentRequired
  dependentSchemas minContains maxContains`);

/**
 * Checks a tenant's schema, and brings it into the form of `Node`. Everything else works on that form, so
 * that what is proven of a schema and what is enforced cannot differ over a dialect or a reference.
 *
 * @param prefix starts the names of its targets, to keep them apart from those of another schema.
 */
export function normalize(text: string, prefix = 'part'): Normalized {
  const schema = readSchema(text, prefix);
  eliminateUnevaluated(schema, `${prefix}Shared`);
  return schema;
}

/** Keeps the `unevaluated` keywords, and so is no larger than the text. */
export function readSchema(text: string, prefix = 'part'): Normalized {
  const { document, dialect } = parseSchema(text);
  const references = resolveReferences(document);
  const names = new Map<unknown, string>();
  for (const target of references.values())
    if (!names.has(target)) names.set(target, `${prefix}${names.size + 1}`);

  const convert = (raw: unknown): Schema => {
    if (typeof raw === 'boolean') return raw;
    return names.has(raw) ? { $ref: names.get(raw) } : nodeOf(raw as Raw);
  };
  const nodeOf = (raw: Raw): Node => {
    const node: Node = nodes.mapSubschemas(modernize(raw, dialect), convert);
    if (references.has(raw)) node.$ref = names.get(references.get(raw));
    return node;
  };

  const targets = new Map<string, Node>();
  for (const [raw, name] of names)
    targets.set(name, raw === true ? {} : raw === false ? { not: true } : nodeOf(raw as Raw));
  refuseEndlessLoops(targets);
  return { root: convert(document), targets };
}

/** The keywords of one subschema, as 2020-12 spells them. Its own subschemas stay as they are. */
function modernize(raw: Raw, dialect: Dialect): Node {
  const misplaced = (keyword: string) =>
    dialect === 'draft-07'
      ? newerThanDraft7.has(keyword)
      : keyword === (dialect === '2020-12' ? 'additionalItems' : 'prefixItems');
  const stray = Object.keys(raw).find(misplaced);
  if (stray) throw badSchema('', `${dialect} has no keyword ${stray}. Name the right dialect in $schema`);

  const pick = (wanted: (keyword: string) => boolean): Node =>
    Object.fromEntries(Object.entries(raw).filter(([keyword]) => wanted(keyword)));
  const notes = pick((keyword) => keyword === 'title' || keyword === 'description');
  // Before 2019-09, whatever stands beside a reference has no effect.
  if (dialect === 'draft-07' && raw.$ref !== undefined) return notes;

  const node = { ...notes, ...pick((keyword) => kept.has(keyword)) };
  if (raw.nullable === true && node.type) node.type = [...new Set([node.type, 'null'].flat())];
  if (Array.isArray(raw.items)) {
    node.prefixItems = raw.items as Schema[];
    if (raw.additionalItems === undefined) delete node.items;
    else node.items = raw.additionalItems as Schema;
  }
  for (const [name, needs] of Object.entries((raw.dependencies ?? {}) as Record<string, string[] | Schema>)) {
    if (nodes.own(node.dependentRequired, name) ?? nodes.own(node.dependentSchemas, name))
      throw badSchema('', `the dependencies of ${JSON.stringify(name)} are given twice`);
    if (Array.isArray(needs)) node.dependentRequired = { ...node.dependentRequired, [name]: needs };
    else node.dependentSchemas = { ...node.dependentSchemas, [name]: needs };
  }
  return node;
}

/** A schema may refer to itself only for a part of the value. Proofs of compatibility rest on that too. */
function refuseEndlessLoops(targets: Map<string, Node>): void {
  const finished = new Map<Node, boolean>();
  const visit = (schema: Schema) => {
    if (typeof schema === 'boolean' || finished.get(schema)) return;
    if (finished.has(schema))
      throw badSchema('', 'a $ref leads back to itself without going into a property or an item');
    finished.set(schema, false);
    nodes.inPlace(schema).forEach(visit);
    if (schema.$ref !== undefined) visit(targets.get(schema.$ref)!);
    finished.set(schema, true);
  };
  targets.forEach(visit);
}
