import { expect, test } from 'vitest';
import { sql } from '../../embedded/fixtures.ts';
import { ok } from '../../support/http.ts';
import { ownInstallation, sharedInstallation, type Installation } from '../../support/installation.ts';
import { newLog, type TestLog } from '../../support/logs.ts';
import { startProxy } from '../../support/proxy.ts';

const env = { VIEWFOLD_RETENTION_INTERVAL_SECS: 1 };
const shared = sharedInstallation({ workers: 0, env });
const about = (log: TestLog) => () => ok(log.client.get(log.path));
const one = { retention: { max_events: 1 } };

/** When the log's last sweep began, once that has put it to rest for long. */
async function rested({ servers }: Installation, { id }: TestLog) {
  const resting = () =>
    sql(
      servers.databaseUrl,
      `select swept_at::text from logs where id = '${id}' and swept_at > sweep_at and rests_until > now() + interval '1 minute'`,
    );
  await expect.poll(resting).toHaveLength(1);
  return resting();
}

test('a log with nothing due is left alone, until it is written to or its settings change', async () => {
  const tenant = await shared.newTenant();
  const idle = await newLog(tenant, 'idle', { retention: { max_age_secs: 86_400, max_events: 2 } });
  const busy = await newLog(tenant, 'busy', one);
  await ok(idle.batch('a\nb'));
  await ok(busy.batch('a\nb'));
  await expect.poll(about(busy)).toMatchObject({ first_sequence: 2 });
  const sweptAt = await rested(shared, idle);

  for (const sequence of [3, 4, 5]) {
    await ok(busy.append('x'));
    await expect.poll(about(busy)).toMatchObject({ first_sequence: sequence });
  }
  expect(await rested(shared, idle)).toEqual(sweptAt);

  await ok(idle.append('c'));
  await expect.poll(about(idle)).toMatchObject({ first_sequence: 2 });
  await rested(shared, idle);
  await ok(tenant.patch(idle.path, one));
  await expect.poll(about(idle)).toMatchObject({ first_sequence: 3 });
});

test('an idle log wakes when an event is too old, and again when its key has expired', async () => {
  const settings = { retention: { max_age_secs: 4 }, duplicate_window_secs: 8 };
  const log = await newLog(await shared.newTenant(), 'log', settings);
  await ok(log.append('.'.repeat(10_000), { 'idempotency-key': 'k' }));

  await expect.poll(about(log)).toMatchObject({ first_sequence: 2 });
  await expect.poll(async () => (await about(log)()).bytes).toBeLessThan(10_000);
  await rested(shared, log);
});

test('a write is not forgotten when its gateway dies before it can report it', async () => {
  const log = await newLog(await shared.newTenant(), 'log', one);
  const proxy = await startProxy(shared.servers.databaseUrl);
  const doomed = await shared.addGateway({ VIEWFOLD_DATABASE_URL: proxy.url });
  await ok(log.at(doomed).batch('a\nb'));
  await expect.poll(about(log)).toMatchObject({ first_sequence: 2 });
  await rested(shared, log);

  const reporting = proxy.holdFrom('set sweep_at = swept_at');
  await ok(log.at(doomed).append('c'));
  await reporting;
  await doomed.kill();
  await expect.poll(about(log)).toMatchObject({ first_sequence: 3 });
});

test('nor when the catalog is down, and new defaults reach logs that rest', async () => {
  const own = await ownInstallation({ workers: 0, env });
  const tenant = await own.newTenant();
  const [bounded, plain] = [await newLog(tenant, 'bounded', one), await newLog(tenant)];
  await ok(plain.batch('a\nb\nc'));
  await ok(bounded.append('a'));
  for (const log of [bounded, plain]) await rested(own, log);

  await own.servers.postgres.kill();
  await ok(bounded.append('b'));
  await expect.poll(() => own.gateways[0].output.stderr).toContain('reporting writes to retention failed');
  await own.servers.postgres.restart();
  await expect.poll(about(bounded)).toMatchObject({ first_sequence: 2 });

  await own.gateways[0].kill();
  const gateway = await own.addGateway({ VIEWFOLD_RETENTION_MAX_EVENTS: 1 });
  await expect.poll(about(plain.at(gateway))).toMatchObject({ first_sequence: 3 });
});

test("a log is swept after an earlier release's claim or a backup's hold, and not during it", async () => {
  const tenant = await shared.newTenant();
  const [held, other] = [await newLog(tenant, 'held', one), await newLog(tenant, 'other', one)];
  await rested(shared, held);
  const hold = (secs: number) =>
    sql(
      shared.servers.databaseUrl,
      `update logs set sweep_at = now() + interval '${secs} s' where id = '${held.id}'`,
    );
  await hold(600);
  for (const log of [held, other]) await ok(log.batch('a\nb'));
  await expect.poll(about(other)).toMatchObject({ first_sequence: 2 });
  await rested(shared, other);
  expect(await about(held)()).toMatchObject({ first_sequence: 1 });

  await hold(0);
  await expect.poll(about(held)).toMatchObject({ first_sequence: 2 });
});
