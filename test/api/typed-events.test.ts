/** Schemas and CloudEvents, on one installation. */
import { CloudEvent, emitterFor, HTTP, httpTransport, Mode } from 'cloudevents';
import { beforeAll, describe, expect, test } from 'vitest';
import { ok, outcome, type Answer, type Client } from '../support/http.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog, type TestLog } from '../support/logs.ts';

const installation = sharedInstallation({ workers: 0 });
let tenant: Client;
beforeAll(async () => void (tenant = await installation.newTenant()));

const paid = { 'event-type': 'paid' };
const closed = (properties: object) => ({ type: 'object', properties, additionalProperties: false });
const cents = closed({ cents: { type: 'integer' } });
const add = (log: TestLog, schema: unknown, query = '') =>
  tenant.post(`${log.path}/schemas/paid${query && `?compatibility=${query}`}`, schema);
const envelope = { specversion: '1.0', id: '1', source: '/shop', type: 'paid' };
const asCloudEvents = '?format=cloudevents';

describe('schemas', () => {
  test('every route and format refuses an event that does not fit, and stores nothing of its batch', async () => {
    const log = await newLog(tenant);
    await ok(add(log, cents));
    const [good, bad] = ['{"cents":1}', '{"cents":"1"}'];
    const cloud = (body: string) => ({ ...envelope, data: JSON.parse(body) });
    const items = [{ body: 'free' }, { body: good, type: 'paid' }, { body: bad, type: 'paid' }];

    for (const [index, send] of [
      [0, () => log.append(bad, paid)],
      [0, () => log.append(bad, { 'ce-type': 'paid' })],
      [0, () => tenant.post(`${log.path}/append${asCloudEvents}`, cloud(bad))],
      [5_000, () => log.batch(`${good}\n`.repeat(5_000) + bad, paid)],
      [2, () => log.batch(items, {}, '?format=json')],
      [1, () => log.batch([good, bad].map(cloud), {}, asCloudEvents)],
    ] as const) {
      const violation = { status: 422, code: 'schema_violation', type: 'paid', version: 1, path: '/cents' };
      expect(await outcome(send())).toMatchObject({ ...violation, index });
    }
    await ok(log.append(good, paid));
    await ok(log.append('free', { 'event-type': 'other' }));
    expect(await log.bodies()).toEqual([good, 'free']);
  });

  test('appends that are checked together get their own verdicts', async () => {
    const log = await newLog(tenant);
    await ok(add(log, { multipleOf: 3 }));
    const numbers = Array.from({ length: 30 }, (_, index) => index);

    const answers = await Promise.all(numbers.map((number) => log.batch(`${number}\n3`, paid)));

    expect(answers.map(({ status }) => status)).toEqual(numbers.map((number) => (number % 3 ? 422 : 200)));
  });

  test('a retry finds its events, although a later schema would refuse them', async () => {
    const log = await newLog(tenant);
    const keyed = (key: string) => ({ ...paid, 'idempotency-key': key });
    await ok(log.append('old', keyed('one')));
    await ok(log.batch('old\nold', keyed('many')));
    await ok(add(log, cents));

    expect(await ok(log.append('old', keyed('one')))).toMatchObject({ sequence: 1, duplicate: true });
    expect(await ok(log.batch('old\nold', keyed('many')))).toMatchObject({ sequences: [2, 3] });
    expect(await outcome(log.append('old', keyed('new')))).toMatchObject({ status: 422, index: 0 });
    expect(await outcome(log.batch('old\nold\n{}\nnew', keyed('many')))).toMatchObject({ index: 3 });
    expect(await ok(log.batch('old\nold\n{}', keyed('many')))).toMatchObject({ sequences: [2, 3, 4] });
    expect(await log.lastSequence()).toBe(4);
  });

  test.each([
    ['NONE', 200, 200],
    ['BACKWARD', 200, 409],
    ['FORWARD', 409, 200],
    ['FULL', 409, 409],
  ])('%s answers a wider schema with %i, and a narrower one with %i', async (mode, ...statuses) => {
    for (const [index, maximum] of [3, 1].entries()) {
      const log = await newLog(tenant);
      await ok(add(log, { maximum: 2 }, mode));
      expect((await add(log, { maximum })).status).toBe(statuses[index]);
    }
  });

  test('a transitive mode looks at every kept version, and a refusal says why', async () => {
    const log = await newLog(tenant);
    await ok(add(log, { type: 'object' }));
    await ok(add(log, cents, 'NONE'));
    const wider = closed({ cents: { type: 'number' } });

    expect(await outcome(add(log, wider, 'BACKWARD_TRANSITIVE'))).toMatchObject({
      status: 409,
      code: 'schema_incompatible',
      error: expect.stringContaining(
        'at /cents, version 1 may allow any value, which the new schema may refuse',
      ),
      version: 1,
      direction: 'backward',
      path: '/cents',
    });
    await ok(tenant.delete(`${log.path}/schemas/paid?before=99`));
    expect(await ok(add(log, wider, 'BACKWARD_TRANSITIVE'))).toEqual({ success: true, version: 3 });
  });

  test('schemas are listed as they were sent, and a deleted one is no longer enforced', async () => {
    const log = await newLog(tenant);
    const exact = '{"maximum": 9223372036854775807}';
    await ok(add(log, cents));
    await ok(add(log, exact, 'NONE'));
    expect(await ok(add(log, exact.replace(' ', '\n')))).toMatchObject({ version: 2, duplicate: true });
    await ok(tenant.post(`${log.path}/schemas/a`, false));

    const { json, text } = await tenant.get(`${log.path}/schemas/paid`);
    expect(text).toContain(exact);
    expect(json.versions).toMatchObject([{ compatibility: 'BACKWARD', schema: cents }, { version: 2 }]);
    const list = (query: string) => ok(tenant.get(`${log.path}/schemas?${query}`));
    expect(await list('limit=1')).toMatchObject({ schemas: [{ type: 'a', schema: false }], has_more: true });
    expect(await list('start_after=a')).toMatchObject({ schemas: [{ version: 2 }], has_more: false });

    await ok(tenant.delete(`${log.path}/schemas/paid`));
    await ok(log.append('anything', paid));
    expect(await outcome(tenant.get(`${log.path}/schemas/paid`))).toMatchObject({ code: 'not_found' });
  });

  test('what is no schema, or no type, is refused with the cause', async () => {
    const log = await newLog(tenant);
    for (const [sending, cause] of [
      [add(log, undefined), 'empty'],
      [add(log, { pattern: '(' }), 'Invalid regular expression'],
      [add(log, {}, 'SIDEWAYS'), 'one of NONE'],
      [tenant.post(`${log.path}/schemas/a.*`, {}), 'dotted words'],
    ] as const)
      expect(await outcome(sending)).toMatchObject({ status: 400, error: expect.stringContaining(cause) });
  });
});

describe('CloudEvents', () => {
  const read = (log: TestLog, rest: string) => tenant.get(`${log.path}/events${rest}`);
  const parse = ({ headers, text }: Answer) => HTTP.toEvent({ headers, body: text });
  const fieldsOf = (event) => JSON.parse(JSON.stringify(event));

  test('the official package sends in each mode, and reads the same events back in each', async () => {
    const log = await newLog(tenant);
    const sent = ['binary', 'checked binary', 'structured', 'batch'].map(
      (id) =>
        new CloudEvent({
          ...envelope,
          id: id.replace(' ', '-'),
          subject: 'order/7',
          datacontenttype: 'application/json',
          region: 'eu',
          data: { id },
        }),
    );
    const emit = (event: CloudEvent<unknown>, mode: Mode, query: string) =>
      emitterFor(httpTransport(`${tenant.url}${log.path}/append${query}`), { mode })(event, {
        headers: { authorization: `Bearer ${tenant.key}` },
      });
    await emit(sent[0], Mode.BINARY, '');
    await emit(sent[1], Mode.BINARY, asCloudEvents);
    await emit(sent[2], Mode.STRUCTURED, asCloudEvents);
    await ok(log.batch([sent[3]], { 'content-type': 'application/cloudevents-batch+json' }, asCloudEvents));

    const expected = sent.map((event, index) => ({ ...fieldsOf(event), viewfoldsequence: `${index + 1}` }));
    const batch = await read(log, asCloudEvents);
    expect(fieldsOf(parse(batch))).toEqual(expected);
    expect(batch.headers).toMatchObject({ 'viewfold-next-sequence': '5', 'viewfold-last-sequence': '4' });
    for (const [index, event] of expected.entries())
      for (const mode of ['structured', 'binary'])
        expect(fieldsOf(parse(await read(log, `/${index + 1}${asCloudEvents}&mode=${mode}`)))).toEqual(event);
    expect(await log.bodies()).toEqual(sent.map(({ data }) => JSON.stringify(data)));
  });

  test('data keeps its digits, its text and its bytes', async () => {
    const log = await newLog(tenant);
    const json = '{"n":\n12345678901234567890.10,"s":"}\\":"}';
    const start = JSON.stringify(envelope).slice(0, -1);
    const datas = [
      `"data" : ${json}`,
      '"datacontenttype":"text/xml","data":"<é/>"',
      '"data_base64":"/wA="',
      '"n":1',
    ];
    await ok(log.batch(`[${datas.map((data) => `${start},${data}}`)}]`, {}, asCloudEvents));

    const stored = (await log.events()).map(({ body, body_base64 }) => body ?? body_base64);
    expect(stored).toEqual([json, '<é/>', '/wA=', '']);
    const { text } = await tenant.get(`${log.path}/events${asCloudEvents}`, {
      accept: 'application/x-ndjson',
    });
    const [first, ...others] = text.trim().split('\n');
    expect(first).toContain(`"data":${json.replace('\n', ' ')}`);
    expect(others.map((line) => JSON.parse(line))).toEqual([
      { ...envelope, viewfoldsequence: '2', datacontenttype: 'text/xml', data: '<é/>' },
      { ...envelope, viewfoldsequence: '3', data_base64: '/wA=' },
      { ...envelope, viewfoldsequence: '4', n: '1' },
    ]);
  });

  test('binary mode unquotes and percent-decodes its headers, and encodes them again', async () => {
    const log = await newLog(tenant);
    const headers = { 'ce-specversion': '1.0', 'ce-subject': 'Euro%20%e2%82%ac%2520', 'ce-a': '"\\"5%\\""' };
    await ok(log.append('a', { ...headers, 'content-type': 'text/csv' }));

    expect(await ok(read(log, `/1${asCloudEvents}`))).toMatchObject({
      subject: 'Euro €%20',
      a: '"5%"',
      data: 'a',
    });
    expect((await read(log, `/1${asCloudEvents}&mode=binary`)).headers).toMatchObject({
      'ce-subject': 'Euro%20%E2%82%AC%2520',
      'ce-a': '%225%25%22',
      'content-type': 'text/csv',
    });
    expect(await outcome(log.append('a', { ...headers, 'ce-a': '%C0%A0' }))).toMatchObject({ status: 400 });
  });

  test('other events read as valid CloudEvents, whatever their headers', async () => {
    const log = await newLog(tenant);
    await ok(log.append('{"a":1}', paid));
    await ok(
      log.append('text', { 'ce-time': 'soon', 'ce-no_name': '1', 'ce-data': '1', 'ce-source': 'a b' }),
    );
    await ok(log.append(Buffer.from([0xff])));

    const batch = await read(log, asCloudEvents);
    const time = new Date((await log.events())[1].timestamp).toISOString();
    expect(parse(batch)).toHaveLength(3);
    expect(batch.json).toMatchObject([
      {
        id: '1',
        source: `/logs/${log.id}`,
        type: 'paid',
        datacontenttype: 'application/json',
        data: { a: 1 },
      },
      { id: '2', source: 'a%20b', type: 'viewfold.event', time, data: 'text' },
      { datacontenttype: 'application/octet-stream', data_base64: '/w==' },
    ]);
  });

  test('what is no CloudEvent is refused with the cause', async () => {
    const log = await newLog(tenant);
    const start = JSON.stringify(envelope).slice(0, -1);
    for (const [body, cause] of [
      [{ ...envelope, id: null }, 'lacks the attribute id'],
      [{ ...envelope, specversion: '0.3' }, 'must be "1.0"'],
      [{ ...envelope, time: '2030-02-31T00:00:00Z' }, 'RFC 3339'],
      [{ ...envelope, Region: 'eu' }, 'only a-z and 0-9'],
      [{ ...envelope, region: {} }, 'an object or an array'],
      [{ ...envelope, type: 'a b' }, 'dotted words'],
      [{ ...envelope, data: 1, data_base64: '' }, 'both'],
      [{ ...envelope, data_base64: '!' }, 'not base64'],
      [[envelope], 'one JSON object'],
      [`${start},"id":"2"}`, 'twice'],
      [`${start},"data":{"a":}}`, 'not valid JSON'],
      [`${start},}`, 'one JSON object'],
    ]) {
      const refusal = await outcome(tenant.post(`${log.path}/append${asCloudEvents}`, body));
      expect(refusal).toMatchObject({ status: 400, error: expect.stringContaining(cause as string) });
    }
    expect(await log.lastSequence()).toBe(0);
  });
});
