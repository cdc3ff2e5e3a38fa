import { expect, test } from 'vitest';
import { FencedError, HistoryTrimmedError, LogClosedError } from '../../../sdk/typescript/index.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { range } from '../../support/logs.ts';
import { collect, lossyProxy, newClient } from '../../support/sdk.ts';

const installation = sharedInstallation({ workers: 0 });

const sequences = (events: { sequence: number }[]) => events.map(({ sequence }) => sequence);

test("follow sees each event once across lost answers and a gateway's restart, and ends with the log", async () => {
  const { viewfold, another } = await newClient(installation);
  const writer = await viewfold.log('orders').create();
  await writer.append('before');
  const gateway = await installation.addGateway();
  const proxy = await lossyProxy(gateway.url);
  const seen: string[] = [];
  let failures = 0;
  const reader = another({ url: proxy.url, onRetry: () => failures++ }).log('orders');
  const following = (async () => {
    for await (const { text } of reader.follow({ tail: 1 })) seen.push(text);
  })();
  const write = (first: number) => writer.appendBatch(range(1_500, first).map(String));

  await expect.poll(() => seen).toEqual(['before']);
  proxy.lose('/events', 2);
  await write(1);
  await expect.poll(() => seen.length).toBe(1_501);
  await gateway.kill();
  await write(1_501);
  await installation.run(['gateway', '--port', new URL(gateway.url).port, '--json']).ready();
  await expect.poll(() => seen.length).toBe(3_001);
  await write(3_001);
  await writer.close();
  await following;

  expect(failures).toBeGreaterThan(2);
  expect(seen).toEqual(['before', ...range(4_500).map(String)]);
});

test('a log is read by time, tail and type, and a page can wait', async () => {
  const log = await (await newClient(installation)).viewfold.log('orders').create();
  await log.append('a', { type: 'order.paid' });
  const [{ timestamp }] = (await log.read()).events;
  await expect.poll(() => Date.now()).toBeGreaterThan(timestamp);
  await log.appendBatch(range(2_500).map(String));
  await log.append('b', { type: 'order.sent' });

  expect(sequences(await collect(log.events({ since: new Date(timestamp + 1) })))).toEqual(range(2_501, 2));
  expect(sequences(await collect(log.events({ tail: 1_200, limit: 1_100 })))).toEqual(range(1_100, 1_303));
  expect(sequences(await collect(log.events({ types: ['order.*', 'x'] })))).toEqual([1, 2_502]);
  const waiting = log.read({ from: 2_503, waitMs: 60_000 });
  const bounded = collect(log.follow({ from: 2_502, until: 2_503 }));
  await log.append('c');
  expect(sequences((await waiting).events)).toEqual([2_503]);
  expect(sequences(await bounded)).toEqual([2_502, 2_503]);
  await expect(collect(log.follow({ tail: 0, signal: AbortSignal.timeout(50) }))).rejects.toMatchObject({
    name: 'TimeoutError',
  });
});

test("a consumer's page comes again unless the loop has asked for the next", async () => {
  const log = await (await newClient(installation)).viewfold.log('orders').create();
  await log.appendBatch(range(5).map(String));
  await log.close();
  const consumer = await log.consumer('mail').ensure();
  for await (const { events } of consumer.pages({ limit: 2 })) if (events[0].sequence === 3) break;

  expect(await log.consumers()).toMatchObject([{ name: 'mail', confirmedSequence: 2, lag: 3 }]);
  expect((await collect(consumer.pages())).map(({ events }) => sequences(events))).toEqual([[3, 4, 5]]);
  expect((await consumer.info()).lag).toBe(0);
});

test('trimming, fencing and closing each have their error', async () => {
  const { viewfold } = await newClient(installation);
  const log = await viewfold.log('orders').create({ retention: { maxEvents: 100 } });
  await log.appendBatch(['a', 'b']);
  expect(await log.trim(2)).toMatchObject({
    firstSequence: 2,
    retention: { maxEvents: 100, maxBytes: null },
  });
  await expect(collect(log.follow({ from: 1 }))).rejects.toThrow(HistoryTrimmedError);
  await log.fence('é');
  await expect(log.append('c')).rejects.toThrow(FencedError);
  expect(await log.append('c', { fencingToken: 'é' })).toMatchObject({ sequence: 3 });
  await log.close();
  await expect(log.append('d')).rejects.toThrow(LogClosedError);
});
