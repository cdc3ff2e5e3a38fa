import { DurableStream, IdempotentProducer, SequenceGapError } from '@durable-streams/client';
import { expect, test } from 'vitest';
import { ok } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { chainOf, logAt, range } from '../../support/logs.ts';
import { framesOf } from '../../support/storage.ts';

const installation = sharedInstallation();

async function create(name: string) {
  const tenant = await installation.newTenant();
  const stream = await DurableStream.create({
    url: `${tenant.url}/v1/stream/${name}`,
    headers: { Authorization: `Bearer ${tenant.key}` },
    contentType: 'application/json',
  });
  return { stream, log: logAt(tenant, name) };
}

test('the client creates, appends and reads, and its offset is the `after` of a view', async () => {
  const { stream, log } = await create('shop/orders');
  const view = await log.deploy('chain');
  await stream.append('{"n":1}');
  await stream.append('{"n":12345678901234567890}');

  const response = await stream.stream({ live: false });
  expect(await response.json()).toHaveLength(2);
  const { json } = await view.query(`after=${response.offset}&timeout_ms=60000`);
  expect(json).toEqual(chainOf(['{"n":1}', '{"n":12345678901234567890}']));
});

test.each(['long-poll', 'sse'] as const)(
  'the client follows by %s until the stream is closed',
  async (live) => {
    const { stream, log } = await create('followed');
    await stream.append('1');
    const seen: unknown[] = [];
    const following = (async () => {
      for await (const item of (await stream.stream({ live })).jsonStream()) seen.push(item);
    })();
    await expect.poll(() => seen).toEqual([1]);
    await log.append('2');
    await expect.poll(() => seen).toEqual([1, 2]);
    await stream.close({ body: '3' });

    await following;
    expect(seen).toEqual([1, 2, 3]);
  },
);

test("the client's producer has several batches under way, and each is stored once and in order", async () => {
  const { stream, log } = await create('produced');
  const errors: unknown[] = [];
  const writer = new IdempotentProducer(stream, 'writer', {
    maxBatchBytes: 20,
    onError: (error) => errors.push(error),
  });
  const bodies = range(300).map(String);
  for (const body of bodies) writer.append(body);
  await writer.flush();

  expect(errors).toEqual([]);
  expect(await log.bodies()).toEqual(bodies);
});

test('a producer that starts a new epoch loses no batch that overtakes its first', async () => {
  const { stream, log } = await create('restarted');
  const errors: unknown[] = [];
  const onError = (error: unknown) => errors.push(error);
  const earlier = new IdempotentProducer(stream, 'writer', { onError });
  earlier.append('1');
  await earlier.flush();
  const frames = () => framesOf(installation, log);
  const before = await frames();
  // Refusing the second batch takes a frame, and only then does the first one set out.
  const overtaken: typeof fetch = async (url, init) => {
    if (new Headers(init?.headers).get('producer-seq') === '0')
      await expect.poll(frames).toBeGreaterThan(before);
    return fetch(url, init);
  };

  const options = { epoch: 1, maxBatchBytes: 1, fetch: overtaken, onError };
  const writer = new IdempotentProducer(stream, 'writer', options);
  for (const body of ['2', '3', '4']) writer.append(body);
  await writer.flush();

  expect(errors).toEqual([]);
  expect(await log.bodies()).toEqual(['1', '2', '3', '4']);
});

test.each([
  ['fence', { token: 'other' }],
  ['close', undefined],
])('a producer gives up at its first refusal after a %s', async (action, body) => {
  const { stream, log } = await create('stopped');
  const errors: unknown[] = [];
  let requests = 0;
  const writer = new IdempotentProducer(stream, 'writer', {
    onError: (error) => errors.push(error),
    fetch: (url, init) =>
      ++requests > 10 ? Promise.reject(new Error('It does not stop.')) : fetch(url, init),
  });
  writer.append('1');
  await writer.flush();
  await ok(log.client.post(`${log.path}/${action}`, body));

  writer.append('2');
  await writer.flush();

  expect({ requests, errors }).toEqual({ requests: 2, errors: [expect.any(SequenceGapError)] });
});
