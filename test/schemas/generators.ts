/** Schemas and values over a small vocabulary, so that they meet often. */
import { fc } from '../support/properties.ts';

const names = fc.constantFrom('a', 'b', 'ab');
const numbers = fc.constantFrom(-1, 0, 0.5, 1, 2, 3, 100);
const counts = fc.nat(3);
const scalars = [null, true, false, -1, 0, 0.5, 1, 1.5, 2, 3, 4, 100, 101, -200, '', 'a', 'b', 'ab', 'abab'];
const types = ['null', 'boolean', 'integer', 'number', 'string', 'array', 'object'];
const some = <T>(item: fc.Arbitrary<T>, maxLength = 2) => fc.uniqueArray(item, { minLength: 1, maxLength });
const byName = <T>(keys: fc.Arbitrary<string>, item: fc.Arbitrary<T>) =>
  fc.dictionary(keys, item, { maxKeys: 2, noNullPrototype: true });

const valueOf = (depth: number): fc.Arbitrary<unknown> => {
  const scalar = fc.constantFrom(...scalars, '2030-01-31');
  if (depth === 0) return scalar;
  const inner = valueOf(depth - 1);
  const keys = fc.constantFrom('a', 'b', 'ab', 'ac', 'c');
  return fc.oneof(
    scalar,
    fc.array(inner, { maxLength: 4 }),
    fc.dictionary(keys, inner, { maxKeys: 3, noNullPrototype: true }),
  );
};

/** Every scalar, alone and in the simplest containers, and a sample of larger values. */
export const values: unknown[] = [
  ...scalars.flatMap((value) => [value, [value], [value, value], { a: value }, { b: value }, { c: value }]),
  ...fc.sample(valueOf(3), 400),
];

type Rule = Record<string, unknown>;

/** @param descended whether a reference to the root lies inside a property or an item, as it must. */
function ruleOf(depth: number, descended: boolean): fc.Arbitrary<Rule> {
  const one = (keyword: string, value: fc.Arbitrary<unknown>) => value.map((found) => ({ [keyword]: found }));
  const each = (keywords: string, value: fc.Arbitrary<unknown>) =>
    fc.constantFrom(...keywords.split(' ')).chain((keyword) => one(keyword, value));
  const plain = [
    one('type', fc.constantFrom(...types)),
    one('type', some(fc.constantFrom(...types), 3)),
    fc.oneof(one('const', valueOf(1)), one('enum', some(fc.constantFrom(...scalars), 4))),
    each('minimum maximum exclusiveMinimum exclusiveMaximum', numbers),
    each('minLength maxLength minItems maxItems minProperties maxProperties', counts),
    fc.constantFrom<Rule[]>(
      ...[0.5, 1, 2, 4].map((multipleOf) => ({ multipleOf })),
      ...[{ pattern: '^a' }, { pattern: 'b$' }, { format: 'date' }, { uniqueItems: true }],
    ),
    fc.oneof(one('required', some(names)), one('dependentRequired', byName(names, some(names)))),
    ...(descended ? [fc.constant({ $ref: '#' })] : []),
  ];
  if (depth === 0) return fc.oneof(...plain);
  const [here, part] = [schemaOf(depth - 1, descended), schemaOf(depth - 1, true)];
  const list = (item: fc.Arbitrary<unknown>) => fc.array(item, { minLength: 1, maxLength: 3 });
  return fc.oneof(
    ...plain,
    { weight: 2, arbitrary: one('properties', byName(names, part)) },
    { weight: 2, arbitrary: each('additionalProperties items', part) },
    { weight: 2, arbitrary: each('allOf anyOf oneOf', list(here)) },
    one('patternProperties', byName(fc.constantFrom('^a', 'b$'), part)),
    fc.oneof(one('prefixItems', list(part)), one('propertyNames', part)),
    each('unevaluatedProperties unevaluatedItems', part),
    fc.oneof(one('not', here), one('dependentSchemas', byName(names, here))),
    fc.record({ if: here, then: here, else: here }, { requiredKeys: ['if'] }),
    fc.record({ contains: part, minContains: counts, maxContains: counts }, { requiredKeys: ['contains'] }),
  );
}

function schemaOf(depth: number, descended: boolean): fc.Arbitrary<Rule | boolean> {
  const rules = fc.array(ruleOf(depth, descended), { minLength: 1, maxLength: 3 });
  return fc.oneof(fc.boolean(), { weight: 6, arbitrary: rules.map((all) => Object.assign({}, ...all)) });
}

/** Changes one subschema of a copy: drops one of its keywords, or adds a rule. */
function mutate(schema: Rule | boolean, choices: number[], rule: Rule | undefined): Rule | boolean {
  const copy = JSON.parse(JSON.stringify(schema));
  const places: Rule[] = [];
  const visit = (node) => {
    if (typeof node !== 'object') return;
    places.push(node);
    for (const [keyword, value] of Object.entries<object>(node)) {
      if (/^(properties|patternProperties|dependentSchemas|prefixItems|...Of)$/.test(keyword))
        Object.values(value).forEach(visit);
      else if (
        /^(not|if|then|else|items|contains|propertyNames|additionalProperties|unevaluated.*)$/.test(keyword)
      )
        visit(value);
    }
  };
  visit(copy);
  const place = places[choices[0] % places.length];
  if (!place) return rule ?? !schema;
  if (rule) Object.assign(place, rule);
  else delete place[Object.keys(place)[choices[1] % Object.keys(place).length]];
  return copy;
}

const schemas = schemaOf(2, false);
const choices = fc.tuple(fc.noBias(fc.nat(1_000)), fc.noBias(fc.nat(1_000)));

/** Mostly a schema with a small change of it, which is where a wrong proof would hide. */
export const pairs = fc.oneof(fc.tuple(schemas, schemas), {
  weight: 4,
  arbitrary: fc
    .tuple(schemas, choices, fc.option(ruleOf(1, false), { nil: undefined, freq: 3 }))
    .map(([schema, picks, rule]) => [schema, mutate(schema, picks, rule)]),
});
