/** Whether all the arrays of a case meet a target's own rules for arrays. */
import { step, type Node } from '../nodes.ts';
import { gap, highest, lowest, type Case, type Gap } from './cases.ts';
import { firstGap, under, type Proof } from './proof.ts';

const itemOf = (node: Node, index: number) => node.prefixItems?.[index] ?? node.items ?? true;
const itemsOf = (nodes: Node[], index: number) => nodes.map((node) => itemOf(node, index));
const prefixLength = (nodes: Node[]) => Math.max(0, ...nodes.map((node) => node.prefixItems?.length ?? 0));

function longest(nodes: Node[]): number {
  const closed = nodes.filter((node) => node.items === false);
  return Math.min(lowest(nodes, 'maxItems'), ...closed.map((node) => prefixLength([node])));
}

export function hasNoArray(proof: Proof, { nodes }: Case): boolean {
  const shortest = highest(nodes, 'minItems');
  if (shortest > longest(nodes)) return true;
  const length = Math.min(shortest, prefixLength(nodes) + 1);
  return [...Array(length).keys()].some((index) => !proof.inPart(itemsOf(nodes, index), false));
}

export function arrayGap(proof: Proof, source: Case, target: Node): Gap | undefined {
  const { nodes } = source;
  const { minItems = 0, maxItems = Infinity } = target;
  const most = longest(nodes);
  if (highest(nodes, 'minItems') < minItems) return gap(`an array of fewer than ${minItems} items`);
  if (most > maxItems) return gap(`an array of more than ${maxItems} items`);
  if (target.uniqueItems && most > 1 && !nodes.some((node) => node.uniqueItems))
    return gap('an array with the same item twice');
  if (!meetsContains(proof, source, target)) return gap('an array that does not meet "contains"');

  // The index after the longest prefix stands for all the later ones.
  const rest = prefixLength([...nodes, target]);
  return firstGap(Array(Math.min(rest + 1, most)).keys(), (index) =>
    under(step(index === rest ? '*' : index), proof.inPart(itemsOf(nodes, index), itemOf(target, index))),
  );
}

function meetsContains(proof: Proof, source: Case, target: Node): boolean {
  const { contains, minContains = 1, maxContains = Infinity } = target;
  if (contains === undefined) return true;
  const counting = source.nodes.filter((node) => node.contains !== undefined);
  const enough = (node: Node) =>
    (node.minContains ?? 1) >= minContains && !proof.inPart([node.contains!], contains);
  const fewEnough = (node: Node) =>
    (node.maxContains ?? Infinity) <= maxContains && !proof.inPart([contains], node.contains!);
  return (
    (minContains === 0 || counting.some(enough)) &&
    (longest(source.nodes) <= maxContains || counting.some(fewEnough))
  );
}
