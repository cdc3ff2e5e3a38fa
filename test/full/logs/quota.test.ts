import { AppendInput, AppendRecord } from '@s2-dev/streamstore';
import { expect, test } from 'vitest';
import { ok, outcome, type Client } from '../../support/http.ts';
import { ownInstallation, sharedInstallation } from '../../support/installation.ts';
import { newLog, range } from '../../support/logs.ts';
import { newStream } from '../../support/s2.ts';

const installation = sharedInstallation({
  gateways: 2,
  workers: 0,
  env: { VIEWFOLD_RETENTION_INTERVAL_SECS: 1 },
});
const quota = 40_000;
const newTenant = () => installation.newTenant({ max_storage_bytes: quota });
const used = async (tenant: Client) => (await ok(tenant.get('/usage'))).usage.log_bytes;

test('fences and trims work on a full quota, and do not add to it', async () => {
  const log = await newLog(await newTenant());
  // The key keeps the frame from being freed.
  await ok(
    log.batch(
      range(1_000)
        .map(() => '.'.repeat(40))
        .join('\n'),
      { 'idempotency-key': 'k' },
    ),
  );
  expect(await outcome(log.append('x'))).toMatchObject({ code: 'quota_exceeded' });
  const before = await used(log.client);

  const tokenOf = (index: number) => `${index}`.padEnd(200, '.');
  for (const index of range(200)) {
    await ok(log.client.post(`${log.path}/fence`, { token: tokenOf(index) }));
    await ok(log.client.post(`${log.path}/trim`, { before: index }));
  }
  expect(await used(log.client)).toBeLessThan(before + 16_000);

  await ok(
    installation.admin.patch(`/admin/tenants/${log.client.id}`, { quotas: { max_storage_bytes: null } }),
  );
  const elsewhere = log.at(installation.gateways[1]);
  expect(await outcome(elsewhere.append('x', { 'fencing-token': tokenOf(199) }))).toMatchObject({
    code: 'fenced',
  });
  await ok(log.append('x', { 'fencing-token': tokenOf(200) }));
  expect(await ok(elsewhere.client.get(log.path))).toMatchObject({ first_sequence: 200 });
});

test('empty events count with the frames that they take', async () => {
  const log = await newLog(await newTenant());
  let answer;
  do answer = await outcome(log.append(''));
  while (answer.status === 200);

  expect(answer).toMatchObject({ code: 'quota_exceeded' });
  expect(await used(log.client)).toBeGreaterThanOrEqual(quota);
  expect(await used(log.client)).toBeLessThan(1.1 * quota);
});

test('a crowd of appends through two gateways stops near the quota', async () => {
  const tenant = await newTenant();
  const logs = await Promise.all(installation.gateways.map((gateway) => newLog(tenant.at(gateway))));
  const answers = await Promise.all(range(200).map((index) => logs[index % 2].append('.'.repeat(1_000))));

  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200, 429]));
  expect(await used(tenant)).toBeGreaterThanOrEqual(quota);
  expect(await used(tenant)).toBeLessThan(1.5 * quota);
});

test("S2's trim records pass a full quota only while they make room", async () => {
  const tenant = await newTenant();
  const { stream, log } = await newStream(tenant);
  await ok(
    log.batch(
      range(1_000)
        .map(() => '.'.repeat(40))
        .join('\n'),
    ),
  );
  const trim = (seqNum: number) =>
    stream.append(AppendInput.create([AppendRecord.trim(seqNum)])).then(
      () => 'stored',
      ({ code }) => code,
    );

  expect([await trim(0), await trim(1), await trim(1)]).toEqual([
    'quota_exhausted',
    'stored',
    'quota_exhausted',
  ]);
  let seqNum = 2;
  while (seqNum < 500 && (await trim(seqNum)) === 'stored') seqNum++;
  expect(seqNum).toBeGreaterThan(50);
  expect(await used(tenant)).toBeLessThan(quota + 40_000);

  await ok(tenant.post(`${log.path}/trim`, { before: 1_001 }));
  await expect.poll(() => outcome(log.append('x'))).toMatchObject({ status: 200 });
});

test('keys that were unloaded to make room are still known', async () => {
  const own = await ownInstallation({ workers: 0, env: { VIEWFOLD_LIMITS_DEDUP_KEYS_PER_TENANT: 8 } });
  const tenant = await own.newTenant();
  const logs = [await newLog(tenant), await newLog(tenant)];
  const keyed = (log, index: number) => outcome(log.append('x', { 'idempotency-key': `key-${index}` }));
  for (const index of range(8)) await keyed(logs[0], index);
  expect(await keyed(logs[1], 1)).toMatchObject({ code: 'rate_limited' });

  await own.gateways[0].kill();
  const gateway = await own.addGateway();
  for (const index of range(8))
    expect(await keyed(logs[1].at(gateway), index)).toMatchObject({ sequence: index });
  for (const log of [...logs, ...logs]) {
    expect(await keyed(log.at(gateway), 3)).toMatchObject({ sequence: 3, duplicate: true });
    expect(await keyed(log.at(gateway), 9)).toMatchObject({ code: 'rate_limited' });
  }
  // Only the second log's keys are loaded now, so with those gone the tenant has all of its room again.
  await ok(tenant.at(gateway).patch(logs[1].path, { duplicate_window_secs: 1 }));
  await expect.poll(() => keyed(logs[1].at(gateway), 10)).toMatchObject({ status: 200 });
});
