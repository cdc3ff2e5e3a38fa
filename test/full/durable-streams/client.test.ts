import { DurableStream, IdempotentProducer } from '@durable-streams/client';
import { expect, test } from 'vitest';
import { sharedInstallation } from '../../support/installation.ts';
import { chainOf, logAt, range } from '../../support/logs.ts';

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
