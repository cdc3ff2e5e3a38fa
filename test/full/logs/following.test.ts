import { expect, test } from 'vitest';
import { sleep } from '../../../services/common/waiting.ts';
import { ok } from '../../support/http.ts';
import { ownInstallation } from '../../support/installation.ts';
import { newLog, range } from '../../support/logs.ts';
import { listenTo } from '../../support/streams.ts';

test("a reader that is cut off again and again, among 15 writers and across a gateway's restart, sees each event once", async () => {
  const installation = await ownInstallation({ workers: 0 });
  const log = await newLog(await installation.newTenant());
  const current = () => log.at(installation.gateways.at(-1)!);
  const acknowledged: string[] = [];
  let writing = true;
  const writers = range(15).map(async (writer) => {
    for (let index = 0; writing;) {
      const body = `${writer}-${index}`;
      const answer = await current()
        .append(body, { 'idempotency-key': body })
        .catch(() => undefined);
      if (answer?.status === 200) [acknowledged[answer.json.sequence - 1], index] = [body, index + 1];
      else await sleep(20);
    }
  });

  const seen = [];
  const readAWhile = async () => {
    const stream = await listenTo(current().client, `${log.path}/events`, {
      'last-event-id': `${seen.at(-1)?.id ?? 0}`,
    });
    await expect.poll(() => stream.events.length > 0 || stream.ended, { interval: 15 }).toBe(true);
    return stream;
  };
  for (const cut of range(40)) {
    const stream = await readAWhile();
    await sleep((cut * 7) % 40);
    if (cut === 20) {
      await installation.gateways[0].kill();
      await installation.addGateway();
    }
    stream.close();
    seen.push(...stream.events.splice(0));
  }
  writing = false;
  await Promise.all(writers);
  await ok(current().client.post(`${log.path}/close`));
  const last = await readAWhile();
  await expect.poll(() => last.ended).toBe(true);

  expect(acknowledged.length).toBeGreaterThan(100);
  expect([...seen, ...last.events].map(({ id, body }) => [id, body])).toEqual(
    acknowledged.map((body, index) => [index + 1, body]),
  );
});

test('a reader that stalls misses nothing, and holds up no other', async () => {
  const installation = await ownInstallation({ workers: 0 });
  const log = await newLog(await installation.newTenant());
  const [slow, quick] = await Promise.all([1, 2].map(() => listenTo(log.client, `${log.path}/events`)));
  slow.response.pause();
  for (const _ of range(60)) await ok(log.batch(`${'x'.repeat(50_000)}\n`.repeat(10)));

  await expect.poll(() => quick.events.length).toBe(600);
  expect(slow.events.length).toBeLessThan(600);
  slow.response.resume();
  await expect.poll(() => slow.events.map(({ id }) => id)).toEqual(range(600));
});
