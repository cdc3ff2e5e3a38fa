import { expect, test } from 'vitest';
import { check, compile } from '../../services/schemas/checking.ts';

const draft7 = { $schema: 'http://json-schema.org/draft-07/schema#' };
const nested = (levels: number) => `${'{"items":'.repeat(levels)}true${'}'.repeat(levels)}`;

function faultIn(schema: unknown, body: string | Buffer) {
  const [document, bodies] = [JSON.stringify(schema), Buffer.from(body)];
  return check({ schemas: [{ id: document, document }], events: [[0, 0, bodies.length]], bodies }).faults[0];
}

const variant = (kind: string) => ({ properties: { kind: { const: kind }, [kind]: { type: 'integer' } } });

test.each<[unknown, string, string, string, string]>([
  [{ items: { required: ['a/b'] } }, '[{"a/b":1}]', '[{"a/b":1},{}]', '/1/a~1b', 'is missing'],
  [{ additionalProperties: false }, '{}', '{"__proto__":1}', '/__proto__', 'is not allowed'],
  [{ required: ['toString'] }, '{"toString":1}', '{}', '/toString', 'is missing'],
  [{ multipleOf: 0.01 }, '19.99', '19.999', '', 'must be a multiple of 0.01'],
  [{ uniqueItems: true }, '[1,"1",{"valueOf":1}]', '[{"a":1,"b":2},{"b":2,"a":1.0}]', '', 'twice'],
  [{ format: 'date' }, '"2030-01-31"', '"2030-02-31"', '', 'date'],
  [{ format: 'own', pattern: '^\\_\\d$' }, '"_1"', '"1"', '', 'pattern'],
  [{ pattern: '^\\p{L}$' }, '"é"', '"1"', '', 'pattern'],
  [{ oneOf: [variant('a'), variant('b')] }, '{"kind":"a"}', '{"kind":"a","a":""}', '/a', 'must be integer'],
  [{ ...draft7, items: [{ enum: [1] }], additionalItems: false }, '[1]', '[2]', '/0', 'must be one of [1]'],
  [
    { ...draft7, $ref: '#/definitions/a', type: 'null', definitions: { a: { const: 1 } } },
    '1',
    'null',
    '',
    '1',
  ],
  [
    { $id: 'urn:a:b', items: { $ref: '#x' }, $defs: { a: { $anchor: 'x', const: 1 } } },
    '[1]',
    '[2]',
    '/0',
    '1',
  ],
  [
    { $ref: 'Node', $defs: { a: { $id: 'Node', type: 'array', items: { $ref: 'Node' } } } },
    '[[]]',
    '[[1]]',
    '/0/0',
    'array',
  ],
  [{ items: { $ref: '#/$defs/a~1%25' }, $defs: { 'a/%': false } }, '[]', '[1]', '/0', ''],
  [{ items: { contains: { const: 1 } } }, '[[1],[1]]', '[[1],[]]', '/1', 'fewer than 1'],
  [{ prefixItems: [true, true, { const: 1 }], uniqueItems: true }, '[1,2]', '[1,1]', '', 'twice'],
  [
    { oneOf: [variant('a'), variant('b')], unevaluatedProperties: false },
    '{"kind":"a","a":1}',
    '{"kind":"a","b":1}',
    '/b',
    'not allowed',
  ],
  [{ allOf: [{ prefixItems: [true] }], unevaluatedItems: false }, '[1]', '[1,2]', '', 'more than 1'],
  [true, '1', '', '', 'is not JSON'],
])('%j takes %s, and not %s', (schema, good, bad, path, message) => {
  expect(faultIn(schema, good)).toBeUndefined();
  expect(faultIn(schema, bad)).toMatchObject({ path, message: expect.stringContaining(message) });
});

test('a body that is not UTF-8, or too deep to walk, is refused with the cause', () => {
  expect(faultIn(true, Buffer.from('"\xff"', 'latin1')).message).toContain('not UTF-8');
  const deep = '['.repeat(100_000) + ']'.repeat(100_000);
  expect(faultIn({ items: { $ref: '#' } }, deep).message).toContain('nested too deeply');
});

test.each([
  ['{"type":', 'not valid JSON'],
  ['[]', 'must be a JSON object'],
  ['{"properties":{"a":{"type":"text"}}}', 'at /properties/a/type: in 2020-12 it must be one of array,'],
  ['{"items":{"requried":[]}}', 'at /items: there is no keyword "requried"'],
  ['{"$async":true}', 'no keyword "$async"'],
  ['{"$dynamicRef":"#a"}', 'not supported'],
  ['{"$schema":"http://json-schema.org/draft-04/schema#"}', 'known dialects'],
  ['{"$schema":"http://json-schema.org/draft-07/schema#","prefixItems":[true]}', 'draft-07 has no keyword'],
  ['{"$ref":"other.json"}', 'Nothing is fetched'],
  ['{"$ref":"#/const","const":{}}', 'leads to no part'],
  ['{"anyOf":[true,{"$ref":"#"}]}', 'leads back to itself'],
  ['{"properties":{"__proto__":false}}', '__proto__'],
  ['{"maximum":1e999}', 'too large'],
  ['{"contains":true,"unevaluatedItems":false}', 'not supported together'],
  ['{"pattern":"("}', 'Invalid regular expression'],
  [nested(65), '64 levels'],
])('the schema %s is refused', (document, cause) => {
  expect(() => compile(document)).toThrow(cause);
});

test('a schema may be nested up to the limit', () => {
  expect(compile(nested(64))([])).toBe(true);
});
