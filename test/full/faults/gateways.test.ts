import { expect, test } from 'vitest';
import { ok } from '../../support/http.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { newLog, range } from '../../support/logs.ts';
import { startProxy } from '../../support/proxy.ts';
import { metricOf } from '../../support/storage.ts';

const installation = sharedInstallation({ env: { VIEWFOLD_MONITOR_PORT: 0 } });

/** A log whose writer is a new gateway behind a proxy. `log` goes through the other, which forwards. */
async function forwarded() {
  const proxy = await startProxy(installation.servers.natsUrl);
  const writer = await installation.addGateway({ VIEWFOLD_NATS_URL: proxy.url });
  const log = await newLog(await installation.newTenant());
  const takeovers = () => metricOf(installation.gateways[0], 'writer_takeovers_total');
  const before = await takeovers();
  await ok(log.at(writer).append('first'));
  return { proxy, writer, log, takeovers: async () => (await takeovers()) - before };
}

test('appends go to the current writer, and on without it when it dies', async () => {
  const { writer, log, takeovers } = await forwarded();
  for (const _ of range(5)) await ok(log.append('forwarded'));
  expect([await metricOf(writer, 'frame_events_sum'), await takeovers()]).toEqual([6, 0]);

  await writer.kill();
  expect(await ok(log.append('after'))).toMatchObject({ sequence: 7 });
});

test.each([
  ['before it has read the append', undefined],
  ['with its frame on the way to storage', 'vf.log.'],
  ['when it has stored the append and not yet said so', '"outcomes"'],
])('a gateway that is paused %s does not store it a second time', async (_when, step) => {
  const { proxy, writer, log, takeovers } = await forwarded();
  if (!step) writer.pause();
  const paused = step && proxy.holdFrom(step).then(writer.pause);

  expect(await ok(log.append('without a key'))).toEqual({ success: true, sequence: 2 });
  await paused;
  expect(await takeovers()).toBe(1);
  proxy.release();
  writer.resume();

  // It queues behind whatever the woken gateway still holds.
  expect(await ok(log.at(writer).append('last'))).toMatchObject({ sequence: 3 });
  expect(await log.bodies()).toEqual(['first', 'without a key', 'last']);
  await writer.kill();
});

test('on SIGTERM a gateway finishes the requests that it has', async () => {
  const gateway = await installation.addGateway();
  const log = await newLog(await installation.newTenant());
  const view = (await log.deploy('tiny')).at(gateway);
  const waiting = view.query('after=1&timeout_ms=60000');
  await view.query();

  const exited = gateway.stop();
  await expect
    .poll(() =>
      log.client
        .at(gateway)
        .get('/readyz')
        .catch(({ code }) => code),
    )
    .toBe('ECONNREFUSED');
  await ok(log.append('x'));

  expect((await waiting).bytes.readUInt32LE()).toBe(1);
  expect((await exited).code).toBe(0);
});
