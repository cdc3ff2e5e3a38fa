/** Whether all the objects of a case meet a target's own rules for objects. */
import { own, step, type Node, type Schema } from '../nodes.ts';
import { regExpOf } from '../validator.ts';
import { gap, highest, lowest, type Case, type Gap } from './cases.ts';
import { firstGap, under, type Proof } from './proof.ts';

const anyString: Node = { type: 'string' };

const patternsOf = (node: Node) => Object.entries(node.patternProperties ?? {});
const namesOf = (node: Node) => Object.keys(node.properties ?? {});
const requiredOf = (nodes: Node[]) => new Set(nodes.flatMap((node) => node.required ?? []));

/** The schemas that a node applies to the property of this name. */
function schemasFor(node: Node, name: string): Schema[] {
  const matching = patternsOf(node).filter(([pattern]) => regExpOf(pattern).test(name));
  const schemas = [own(node.properties, name) ?? [], matching.map(([, schema]) => schema)].flat();
  return schemas.length > 0 ? schemas : [node.additionalProperties ?? true];
}

const allFor = (nodes: Node[], name: string) => nodes.flatMap((node) => schemasFor(node, name));

/** The only names that the objects can have, if a node closes them. */
function possibleNames(nodes: Node[]): string[] | undefined {
  const closed = nodes.find((node) => node.additionalProperties === false && patternsOf(node).length === 0);
  return closed && namesOf(closed);
}

const fewest = (nodes: Node[]) => Math.max(highest(nodes, 'minProperties'), requiredOf(nodes).size);
const most = (nodes: Node[]) =>
  Math.min(lowest(nodes, 'maxProperties'), possibleNames(nodes)?.length ?? Infinity);

export function hasNoObject(proof: Proof, { nodes }: Case): boolean {
  if (fewest(nodes) > most(nodes)) return true;
  return [...requiredOf(nodes)].some((name) => !proof.inPart(allFor(nodes, name), false));
}

export function objectGap(proof: Proof, source: Case, target: Node): Gap | undefined {
  const { nodes } = source;
  const { minProperties = 0, maxProperties = Infinity } = target;
  const required = requiredOf(nodes);
  const missing = target.required?.find((name) => !required.has(name));
  if (missing !== undefined) return gap(`an object without ${JSON.stringify(missing)}`);
  if (fewest(nodes) < minProperties) return gap(`an object of fewer than ${minProperties} properties`);
  if (most(nodes) > maxProperties) return gap(`an object of more than ${maxProperties} properties`);
  return (
    namedGap(proof, nodes, target) ??
    under('/*', unnamedGap(proof, nodes, target)) ??
    namingGap(proof, nodes, target) ??
    dependentGap(proof, source, target)
  );
}

/** The properties that either side names. */
function namedGap(proof: Proof, nodes: Node[], target: Node): Gap | undefined {
  return firstGap(new Set([target, ...nodes].flatMap(namesOf)), (name) => {
    const sources = allFor(nodes, name);
    const found = firstGap(schemasFor(target, name), (schema) => proof.inPart(sources, schema));
    const open = sources.every((schema) => schema === true);
    return under(step(name), found && open ? { ...gap('any value'), open } : found);
  });
}

/** All other properties. Of their names, only which of the target's patterns they match is known. */
function unnamedGap(proof: Proof, nodes: Node[], target: Node): Gap | undefined {
  const anyBut = (node: Node, unmatched: Node['patternProperties']) => {
    const possible = patternsOf(node).filter(([pattern]) => own(unmatched, pattern) === undefined);
    return proof.anyOf([...possible.map(([, schema]) => schema), node.additionalProperties ?? true]);
  };
  const matching = (pattern: string) =>
    nodes.map((node) => own(node.patternProperties, pattern) ?? anyBut(node, {}));
  const matchingNone = nodes.map((node) => anyBut(node, target.patternProperties));
  return (
    firstGap(patternsOf(target), ([pattern, schema]) => proof.inPart(matching(pattern), schema)) ??
    proof.inPart(matchingNone, target.additionalProperties ?? true)
  );
}

function namingGap(proof: Proof, nodes: Node[], { propertyNames }: Node): Gap | undefined {
  if (propertyNames === undefined) return undefined;
  if (possibleNames(nodes)?.every((name) => proof.accepts(propertyNames, name))) return undefined;
  const found = proof.inPart([anyString, ...nodes.map((node) => node.propertyNames ?? true)], propertyNames);
  return found && gap(`as the name of a property ${found.what}`);
}

function dependentGap(proof: Proof, source: Case, target: Node): Gap | undefined {
  const { dependentRequired = {}, dependentSchemas = {} } = target;
  const whenPresent = (name: string, schema: Schema) => {
    const required = [name, ...source.nodes.flatMap((node) => own(node.dependentRequired, name) ?? [])];
    const implied = source.nodes.map((node) => own(node.dependentSchemas, name) ?? true);
    const found = proof.given(source, [{ required }, ...implied], schema);
    return found && { ...found, what: `${found.what}, when ${JSON.stringify(name)} is present` };
  };
  if (proof.shares(source, target, 'dependentRequired', 'dependentSchemas')) return undefined;
  return (
    firstGap(Object.entries(dependentRequired), ([name, required]) => whenPresent(name, { required })) ??
    firstGap(Object.entries(dependentSchemas), ([name, schema]) => whenPresent(name, schema))
  );
}
