/**
 * Proves that one schema allows every value that another does. Each step may overrate what the source
 * allows and underrate what the target does, and never the reverse. So a proof holds, while a gap may be
 * no more than something that these rules cannot see. No step concludes anything from a gap.
 */
import type { Node, Normalized, Schema } from '../nodes.ts';
import { compilerOf } from '../validator.ts';
import { arrayGap, hasNoArray } from './arrays.ts';
import { allowsKind, candidatesOf, gap, kinds, nameOf, Splitter } from './cases.ts';
import type { Case, Gap, Kind } from './cases.ts';
import { hasNoObject, objectGap } from './objects.ts';
import { firstGap, type Proof } from './proof.ts';
import { Sameness } from './sameness.ts';
import { numberGap, stringGap } from './scalars.ts';

/** Undefined if `target` is proven to allow all that `source` does. Their targets need different names. */
export function findGap(source: Normalized, target: Normalized): Gap | undefined {
  return new Prover(new Map([...source.targets, ...target.targets])).inPart([source.root], target.root);
}

class Prover implements Proof {
  private readonly splitter: Splitter;
  private readonly sameness: Sameness;
  private readonly compile: ReturnType<typeof compilerOf>;
  private readonly ids = new Map<Schema, number>();
  private readonly unions = new Map<string, Node>();
  /** Claims that are proven or being proven, and those that failed. */
  private readonly claims = new Map<string, Gap | undefined>();
  private readonly trusted: string[] = [];
  private readonly negating = new Set<Node>();

  constructor(private readonly targets: Map<string, Node>) {
    this.splitter = new Splitter(targets);
    this.sameness = new Sameness(targets);
    this.compile = compilerOf(targets);
  }

  inPart(schemas: Schema[], target: Schema): Gap | undefined {
    const sources = [...new Set(schemas)].filter((schema) => schema !== true);
    if (target === true || sources.some((source) => this.sameness.holds(source, target))) return undefined;
    const claim = this.keyOf([target, ...sources]);
    // A claim that is met again inside its own proof is met for a smaller value, so it holds by induction.
    if (this.claims.has(claim)) return this.claims.get(claim);
    const trustedBefore = this.trusted.length;
    this.trusted.push(claim);
    this.claims.set(claim, undefined);
    const found = firstGap(this.casesOf([], sources, kinds), (source) => this.covers(source, target));
    if (!found) return undefined;
    // What was proven meanwhile may rest on this claim.
    for (const doubtful of this.trusted.splice(trustedBefore)) this.claims.delete(doubtful);
    this.claims.set(claim, found);
    return found;
  }

  given({ kind, nodes }: Case, conditions: Schema[], target: Schema): Gap | undefined {
    if (target === true) return undefined;
    return firstGap(this.casesOf(nodes, conditions, [kind]), (source) => this.covers(source, target));
  }

  shares({ nodes }: Case, target: Node, ...keywords: (keyof Node)[]): boolean {
    const pick = (node: Node): Node =>
      Object.fromEntries(keywords.filter((key) => key in node).map((key) => [key, node[key]]));
    if (!keywords.some((key) => key in target)) return true;
    const wanted = pick(target);
    return nodes.some((node) => this.sameness.holds(pick(node), wanted));
  }

  accepts(schema: Schema, value: unknown): boolean {
    return this.compile(schema)(value);
  }

  anyOf(branches: Schema[]): Schema {
    if (branches.length === 1) return branches[0]!;
    const key = this.keyOf(branches);
    if (!this.unions.has(key)) this.unions.set(key, { anyOf: branches });
    return this.unions.get(key)!;
  }

  private keyOf(schemas: Schema[]): string {
    for (const schema of schemas) if (!this.ids.has(schema)) this.ids.set(schema, this.ids.size);
    return schemas.map((schema) => this.ids.get(schema)).join();
  }

  /** The cases that `schemas` split `known` into, without those that are proven to hold no value. */
  private *casesOf(known: Node[], schemas: Schema[], wanted: readonly Kind[]): Generator<Case> {
    for (const nodes of schemas.reduce((lists, schema) => this.splitter.split(lists, schema), [known])) {
      for (const kind of wanted) {
        if (!nodes.every((node) => allowsKind(node, kind))) continue;
        const values = candidatesOf({ kind, nodes })?.filter((value) =>
          nodes.every((node) => this.accepts(node, value)),
        );
        const found = { kind, nodes, values };
        if (values ? values.length > 0 : !this.isEmpty(found)) yield found;
      }
    }
  }

  private isEmpty(source: Case): boolean {
    if (source.kind === 'object' && hasNoObject(this, source)) return true;
    if (source.kind === 'array' && hasNoArray(this, source)) return true;
    return source.nodes.some((node) => {
      // What a `not` holds may have a `not` of its own, which leads back here.
      if (node.not === undefined || this.negating.has(node)) return false;
      this.negating.add(node);
      const excluded = !this.covers(source, node.not);
      this.negating.delete(node);
      return excluded;
    });
  }

  private covers(source: Case, target: Schema): Gap | undefined {
    const { kind, nodes, values } = source;
    if (target === true) return undefined;
    if (values)
      return firstGap(values, (value) =>
        this.accepts(target, value) ? undefined : gap(`the value ${JSON.stringify(value)}`),
      );
    if (target === false || !allowsKind(target, kind)) return gap(nameOf[kind]);
    if (nodes.some((node) => this.sameness.holds(node, target))) return undefined;
    if ('const' in target || target.enum) return gap(`${nameOf[kind]} other than the listed values`);
    const parts = [target.$ref === undefined || this.targets.get(target.$ref)!, ...(target.allOf ?? [])];
    return (
      this.ownGap(source, target) ??
      firstGap(parts, (part) => this.covers(source, part)) ??
      this.choiceGap(source, target, 'anyOf') ??
      this.choiceGap(source, target, 'oneOf') ??
      this.negationGap(source, target) ??
      this.conditionGap(source, target)
    );
  }

  private ownGap(source: Case, target: Node): Gap | undefined {
    if (source.kind === 'object') return objectGap(this, source, target);
    if (source.kind === 'array') return arrayGap(this, source, target);
    return source.kind === 'string' ? stringGap(source, target) : numberGap(source, target);
  }

  private excludes(source: Case, schema: Schema): boolean {
    return !this.given(source, [schema], false);
  }

  private choiceGap(source: Case, target: Node, keyword: 'anyOf' | 'oneOf'): Gap | undefined {
    if (this.shares(source, target, keyword)) return undefined;
    const branches = target[keyword]!;
    const covering = branches.findIndex((branch) => !this.covers(source, branch));
    if (covering >= 0 && keyword === 'anyOf') return undefined;
    const rival = branches.find((branch, index) => index !== covering && !this.excludes(source, branch));
    if (covering >= 0)
      return rival === undefined
        ? undefined
        : gap(`${nameOf[source.kind]} that fits two branches of "oneOf"`);
    // The branch that overlaps with the case is the one that was meant for it, and says most.
    const closest = rival === undefined ? undefined : this.covers(source, rival);
    return closest ?? gap(`${nameOf[source.kind]} that fits no branch of "${keyword}"`);
  }

  private negationGap(source: Case, target: Node): Gap | undefined {
    if (this.shares(source, target, 'not') || this.excludes(source, target.not!)) return undefined;
    return gap(`${nameOf[source.kind]} that "not" rules out`);
  }

  private conditionGap(source: Case, target: Node): Gap | undefined {
    if (target.if === undefined || this.shares(source, target, 'if', 'then', 'else')) return undefined;
    return (
      this.given(source, [target.if], target.then ?? true) ??
      this.given(source, [this.splitter.negationOf(target.if)], target.else ?? true)
    );
  }
}
