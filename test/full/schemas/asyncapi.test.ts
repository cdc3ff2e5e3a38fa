import { Parser } from '@asyncapi/parser';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { ok } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { newLog, type TestLog } from '../../support/logs.ts';

const installation = sharedInstallation({ workers: 0 });

/** Parses the document with the official parser. */
async function describe(log: TestLog) {
  const { text, json } = await log.client.get(`${log.path}/asyncapi.json`);
  // The parser fetches only what a `$ref` names, so this comes first.
  expect(text.match(/"\$ref":(?!"#\/)[^,]*/g)).toBeNull();
  const { document, diagnostics } = await new Parser().parse(text);
  // Errors and warnings. The rest is advice, such as to use a newer version.
  const faults = diagnostics.filter(({ severity }) => severity <= 1);
  expect(faults.map(({ message, path }) => `${path.join('/')}: ${message}`)).toEqual([]);
  return { document: document!, json };
}

test.each(['orders', '{a}/b?c#d %', 'Zürich 🍵', '$ref', '"}}'])(
  'the log %s has a document that the parser accepts',
  async (name) => {
    const log = await newLog(await installation.newTenant(), name);

    const { document } = await describe(log);

    expect([document.version(), document.info().title()]).toEqual(['3.0.0', name]);
    const address = document.channels().get('append')!.address()!;
    expect(await ok(log.client.post(address, 'a'))).toMatchObject({ sequence: 1 });
  },
);

test('each type is a message, whatever its name and its schema', async () => {
  const log = await newLog(await installation.newTenant());
  const elsewhere = { $ref: 'elsewhere.json' };
  const schemas = {
    'order.paid': { type: 'object', required: ['cents'], properties: { cents: { type: 'integer' } } },
    'a/b': true,
    a_b: false,
    'x-é': { $id: 'urn:a:b', properties: { next: { $ref: '#' } }, 'x-own': elsewhere },
    constructor: { const: elsewhere, enum: [elsewhere], default: elsewhere, examples: [elsewhere] },
    ['__proto__']: { properties: { $ref: { type: 'string' } }, dependentRequired: { $ref: ['a'] } },
    other: { enum: [1, 1], deprecated: true, discriminator: { propertyName: 'a' } },
    properties: { pattern: '^[\\u{1F600}-\\u{1F64F}]\\p{L}$', patternProperties: { '\\_': true } },
    '1': { allOf: [{ $ref: '#/$defs/no' }], unevaluatedProperties: false, $defs: { no: false } },
  };
  for (const [type, schema] of Object.entries(schemas))
    await ok(log.client.post(`${log.path}/schemas/${encodeURIComponent(type)}`, schema));

  const { document } = await describe(log);

  const messages = document.channels().get('events')!.messages().all();
  expect(messages.map((message) => message.name()).sort()).toEqual([
    ...Object.keys(schemas).sort(),
    undefined,
  ]);
  const paid = messages.find((message) => message.name() === 'order.paid')!;
  expect(paid.payload()!.properties()!.cents.type()).toBe('integer');
});

test('a payload in draft-07 allows what the schema does', async () => {
  const log = await newLog(await installation.newTenant());
  const schema = {
    prefixItems: [{ $ref: '#/$defs/small', minimum: 1 }],
    items: { $ref: '#' },
    dependentRequired: { a: ['b'] },
    dependentSchemas: { a: { required: ['c'] } },
    $defs: { small: { maximum: 2 } },
  };
  await ok(log.client.post(`${log.path}/schemas/t`, schema));
  const { components } = (await describe(log)).json;
  const validate = new Ajv({ strict: false }).compile({ components, $ref: '#/components/schemas/t' });

  const good = [[1], [2, [1]], { a: 1, b: 1, c: 1 }];
  const bad = [[0], [3], [1, [3]], { a: 1, b: 1 }, { a: 1, c: 1 }];
  expect([...good, ...bad].filter((value) => validate(value))).toEqual(good);
});
