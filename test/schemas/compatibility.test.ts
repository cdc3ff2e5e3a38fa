import { expect, test } from 'vitest';
import { assertSound, gapBetween } from './soundness.ts';

const [string, integer, number] = [{ type: 'string' }, { type: 'integer' }, { type: 'number' }];
const open = (properties: object, ...required: string[]) => ({ type: 'object', properties, required });
const closed = (properties: object, ...required: string[]) => ({
  ...open(properties, ...required),
  additionalProperties: false,
});
const tagged = (...kinds: string[]) => ({
  oneOf: kinds.map((kind) => closed({ kind: { const: kind }, [kind]: string }, 'kind')),
});
const tree = (value: object) => closed({ value, children: { type: 'array', items: { $ref: '#' } } });
const either = { oneOf: [{ required: ['a'] }, { required: ['b'] }] };
const when = (then: object) => ({ if: open({ a: { const: 1 } }, 'a'), then });
const draft7 = { $schema: 'http://json-schema.org/draft-07/schema#' };

test.each<[string, unknown, unknown, string]>([
  ['an optional property of a closed object', closed({ a: string }), closed({ a: string, b: string }), '/b'],
  ['dropping a property of an open object', open({ a: string, b: string }), open({ a: string }), '/b'],
  ['making a property optional', closed({ a: string }, 'a'), closed({ a: string }), ''],
  ['opening an object', closed({ a: string }), open({ a: string }), '/*'],
  ['integers to numbers', open({ a: integer }), open({ a: number }), '/a'],
  ['allowing null', string, { anyOf: [string, { type: 'null' }] }, ''],
  ['nullable', string, { ...string, nullable: true }, ''],
  ['a further value of an enum', { enum: ['a', 'b'] }, { ...string, enum: ['c', 'b', 'a'] }, ''],
  ['an enum to a pattern', { enum: ['ab', 'ac'] }, { ...string, pattern: '^a' }, ''],
  ['a wider range', { ...number, exclusiveMinimum: 0 }, { ...number, minimum: 0 }, ''],
  ['a finer step', { ...number, multipleOf: 0.05 }, { ...number, multipleOf: 0.01 }, ''],
  ['dropping a format', { ...string, format: 'uuid' }, string, ''],
  ['longer strings in an array', { items: { maxLength: 3 } }, { items: { maxLength: 4 } }, '/*'],
  [
    'a longer tuple',
    { prefixItems: [string], items: false },
    { prefixItems: [string, integer], items: false },
    '/1',
  ],
  ['the values of a map', { additionalProperties: integer }, { additionalProperties: number }, '/*'],
  [
    'values by pattern',
    { patternProperties: { '^x': integer } },
    { patternProperties: { '^x': number } },
    '/*',
  ],
  ['a further variant', tagged('card', 'cash'), tagged('card', 'cheque', 'cash'), ''],
  ['a change inside a recursive schema', tree(integer), tree(number), '/value'],
  [
    'a change beside a oneOf',
    { ...open({ a: integer }), ...either },
    { ...open({ a: number }), ...either },
    '/a',
  ],
  ['a change under a condition', when(open({ b: integer })), when(open({ b: number })), '/b'],
  [
    'a change inside allOf',
    { allOf: [open({ a: integer }), either] },
    { allOf: [either, open({ a: number })] },
    '/a',
  ],
  ['a narrower not', { not: number }, { not: integer }, ''],
  [
    'a further property beside unevaluatedProperties',
    { allOf: [open({ a: string })], unevaluatedProperties: false },
    { allOf: [open({ a: string, b: string })], unevaluatedProperties: false },
    '/b',
  ],
])('%s is proven one way, and refused the other', (_, narrow, wide, path) => {
  expect(gapBetween(narrow, wide)).toBeUndefined();
  expect(gapBetween(wide, narrow)).toMatchObject({ path });
});

test.each<[string, unknown, unknown]>([
  ['descriptions', open({ a: string }), { ...open({ a: { ...string, description: 'A.' } }), title: 'T' }],
  [
    'moving a part',
    open({ a: tagged('x') }),
    { ...open({ a: { $ref: '#/$defs/a' } }), $defs: { a: tagged('x') } },
  ],
  ['the order of keys', open({ a: string, b: integer }), open({ b: integer, a: string })],
  ['a list of types', { type: ['string', 'null'] }, { anyOf: [{ type: 'null' }, string] }],
  ['bounds of integers', { ...integer, exclusiveMinimum: 0 }, { ...integer, minimum: 1 }],
  ['a short range', { ...integer, minimum: 1, maximum: 3 }, { enum: [1, 2, 3] }],
  [
    'the dialect',
    { ...draft7, items: [string], additionalItems: integer, dependencies: { a: ['b'] } },
    { prefixItems: [string], items: integer, dependentRequired: { a: ['b'] } },
  ],
])('a change of %s alone is proven both ways', (_, first, second) => {
  expect([gapBetween(first, second), gapBetween(second, first)]).toEqual([undefined, undefined]);
});

test.each<[string, unknown, unknown]>([
  ['a property that an open object allowed with any value', open({}), open({ a: string })],
  ['a branch of oneOf that overlaps', { oneOf: [integer, string] }, { oneOf: [integer, string, number] }],
  ['one pattern for another', { ...string, pattern: '^a' }, { ...string, pattern: '^[ab]' }],
  ['a name that every object inherits', open({}), open({ constructor: string })],
  ['a constant that looks like a description', { const: { title: 'a' } }, { const: { title: 'b' } }],
  [
    'a change behind the same reference',
    { items: { $ref: '#/$defs/a' }, $defs: { a: number } },
    { items: { $ref: '#/$defs/a' }, $defs: { a: integer } },
  ],
])('%s is refused', (_, source, target) => {
  expect(gapBetween(source, target)).toBeDefined();
});

test('no value refutes a proof of compatibility', () => assertSound(50));
