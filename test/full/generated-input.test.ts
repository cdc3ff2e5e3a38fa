/** Requests that are made from the OpenAPI document, and spoiled in every place that it names. */
import { expect, test } from 'vitest';
import { guest } from '../support/guests.ts';
import { ok } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { fc } from '../support/properties.ts';

const installation = sharedInstallation({ env: { VIEWFOLD_LONG_POLL_MS: 1 } });

const awkward = [
  '',
  ' ',
  '\0',
  '\ud800',
  '__proto__',
  '-1',
  '1e999',
  '9'.repeat(30),
  "'",
  '%',
  '../..',
  '*',
  '>',
  'é'.repeat(300),
];
const long = fc.constant('x'.repeat(1_000));
const texts = fc.oneof(fc.constantFrom(...awkward), long, fc.string({ unit: 'binary' }), fc.uuid());
const anything = fc.oneof(
  texts,
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(2 ** 31, 2 ** 53, -1, 0.5, null),
);
const mostly = <T>(fitting: fc.Arbitrary<T>, other: fc.Arbitrary<T>) =>
  fc.oneof({ weight: 4, arbitrary: fitting }, other);

/** Mostly a value that fits the schema, so that the bad part of a request is reached. */
function valueOf(schema): fc.Arbitrary<unknown> {
  const fitting = () => {
    if (schema.anyOf) return fc.oneof(...schema.anyOf.map(valueOf));
    if (schema.enum) return fc.constantFrom(...schema.enum);
    if (schema.type === 'integer') return fc.constantFrom(schema.minimum ?? 0, 1, 2, schema.maximum ?? 3);
    if (schema.type === 'null') return fc.constant(null);
    if (!schema.properties) return texts;
    const fields = Object.entries(schema.properties).map(([name, field]) => [name, valueOf(field)]);
    return fc.record(Object.fromEntries(fields), { requiredKeys: schema.required ?? [] });
  };
  return mostly(fitting(), anything);
}

const escaped = (value: unknown) =>
  Buffer.from(typeof value === 'string' ? value : JSON.stringify(value))
    .toString('hex')
    .replace(/../g, '%$&');

function requestsTo(path: string, { parameters = [], requestBody }, known: Record<string, string>) {
  const of = (place: string) => parameters.filter((parameter) => parameter.in === place);
  const some = (place: string) =>
    fc.record(Object.fromEntries(of(place).map(({ name, schema }) => [name, valueOf(schema)])), {
      requiredKeys: [],
    });
  const names = of('path').map(({ name }) => [
    name,
    mostly(fc.constant(known[name] ?? '1'), fc.oneof(texts.map(escaped), fc.constant('%FF'))),
  ]);
  const schema = requestBody?.content['application/json']?.schema;
  const bytes = fc.oneof(
    fc.uint8Array(),
    anything.map((value) => JSON.stringify([{ body: value }, { body: '', headers: value }])),
  );
  const body = mostly<unknown>(
    schema
      ? valueOf(schema).map((value) =>
          JSON.stringify(value, (name, field) => (name === 'wait_ms' && field > 0 ? 1 : field)),
        )
      : requestBody
        ? bytes
        : fc.constant(''),
    bytes,
  );
  return fc
    .tuple(fc.record(Object.fromEntries(names)), some('query'), some('header'), body)
    .map(([names, query, headers, body]) => {
      // Waiting is not what is tried here.
      for (const { name } of of('query'))
        if (/^(timeout|wait)_ms$/.test(name) && !(typeof query[name] === 'string')) query[name] = 0;
      const search = Object.entries(query).map(([name, value]) => `${name}=${escaped(value)}`);
      const asHeader = (value: unknown) =>
        Buffer.from(`${JSON.stringify(value)}`.replace(/^"|"$|\x7f/g, '')).toString('latin1');
      return {
        url: `${path.replace(/\{(\w+)\}/g, (_, name) => names[name])}?${search.join('&')}`,
        headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, asHeader(value)])),
        body,
      };
    });
}

test('no generated request gets a 5xx or an error in another form', async () => {
  const tenant = await installation.newTenant();
  const { paths } = await ok(tenant.get('/openapi.json'));
  const component = await guest('tiny');
  await ok(tenant.post('/logs/keeps-the-component'));
  await ok(tenant.post('/logs/keeps-the-component/views/v', component));
  const statuses = new Set();
  let last = '';

  for (const [path, methods] of Object.entries<object>(paths)) {
    for (const [method, operation] of Object.entries(methods)) {
      if (path.endsWith('/rotate')) continue;
      // The route before may have trimmed, fenced or closed it.
      if (/\/(trim|fence|close)$/.test(last)) await tenant.delete('/logs/log');
      last = path;
      await tenant.post('/logs/log');
      if (path.includes('/consumers/')) await tenant.put('/logs/log/consumers/1');
      if (path.includes('{view}')) await tenant.post('/logs/log/views/view', component);
      const id = path.startsWith('/admin')
        ? (await installation.newTenant()).id
        : (await ok(tenant.post('/keys', { name: 'k' }))).api_key_id;
      const client = path.startsWith('/admin') ? installation.admin : tenant;
      const requests = requestsTo(path, operation, { log: 'log', view: 'view', id });
      const property = fc.asyncProperty(requests, async ({ url, headers, body }) => {
        const { status, json, text } = await client.send(method.toUpperCase(), url, body, headers);
        statuses.add(status);
        expect(status < 500 || json?.code === 'view_behind', text).toBe(true);
        if (status < 300) return;
        expect(json).toMatchObject({ error: expect.any(String), code: expect.any(String) });
      });
      await fc.assert(property, { numRuns: 60 });
    }
  }
  expect([...statuses]).toEqual(expect.arrayContaining([200, 400, 401, 404, 409, 413]));
});
