import { execFileSync, spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { confinement } from '../../../services/schemas/process.ts';
import { ok, outcome, type Client } from '../../support/http.ts';
import { ownInstallation, sharedInstallation, type Gateway } from '../../support/installation.ts';
import { newLog, range } from '../../support/logs.ts';

const installation = sharedInstallation({ workers: 0 });
const typed = { 'event-type': 't' };

async function logWith(client: Client, schema: unknown) {
  const log = await newLog(client);
  await ok(client.post(`${log.path}/schemas/t`, schema));
  return log;
}

/** Each level tries the next one twice. */
const doubling = (keyword: string) => ({
  $ref: '#/$defs/1',
  $defs: Object.fromEntries([
    ...range(60).map((at) => [at, { [keyword]: range(2).map(() => ({ $ref: `#/$defs/${at + 1}` })) }]),
    [61, { type: 'string' }],
  ]),
});

function childrenOf({ pid }: Gateway): number[] {
  const table = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat='], { encoding: 'utf8' });
  const rows = table.split('\n').map((line) => line.trim().split(/\s+/));
  return rows.filter(([, parent, state]) => +parent === pid && !state.startsWith('Z')).map(([id]) => +id);
}

test('schemas that never finish cost only their own appends', async () => {
  const costly = [
    [{ pattern: '^(a+)+$' }, `"${'a'.repeat(60)}!"`],
    [doubling('allOf'), '"a"'],
    [doubling('anyOf'), '1'],
  ] as const;
  const logs = [];
  for (const [schema] of costly) logs.push(await logWith(await installation.newTenant(), schema));

  const appendCostly = () => logs.map((log, at) => outcome(log.append(costly[at][1], typed)));
  const refusal = { status: 422, error: expect.stringContaining('cannot be checked within') };
  // The first rounds have processes started, which may take as long as a check does.
  expect(await Promise.all(appendCostly())).toMatchObject([refusal, refusal, refusal]);
  const bystander = await logWith(await installation.newTenant(), { type: 'integer' });
  await Promise.all([...appendCostly(), ok(bystander.append('1', typed))]);

  let refused = 0;
  const refusals = appendCostly().map((refusing) => refusing.finally(() => refused++));
  let served = 0;
  for (; refused === 0; served++) await ok(bystander.append('1', typed));

  expect(await Promise.all(refusals)).toMatchObject([refusal, refusal, refusal]);
  // Had the bystander waited behind them, it would have been served once or twice.
  expect(served).toBeGreaterThan(5);
  await ok(logs[0].append('"aaa"', typed));
});

test('the largest batch, and a long array of unique objects, are checked', async () => {
  const log = await logWith(await installation.newTenant(), { uniqueItems: true, required: ['n'] });
  const lines = range(100_000).map((n) => `{"n":${n}}`);

  expect((await ok(log.batch(lines.join('\n'), typed))).sequences).toHaveLength(100_000);
  expect(await outcome(log.batch(lines.with(-1, '{}').join('\n'), typed))).toMatchObject({ index: 99_999 });
  await ok(log.append(`[${lines.slice(0, 80_000)}]`, typed));
});

test('a comparison that never finishes is refused as unproven', async () => {
  const log = await logWith(await installation.newTenant(), { const: `${'a'.repeat(60)}!` });

  const refusal = await outcome(log.client.post(`${log.path}/schemas/t`, { pattern: '^(a+)+$' }));

  expect(refusal).toMatchObject({ status: 409, error: expect.stringContaining('too complex') });
});

test('sizes and numbers hold at their limits, and not past them', async () => {
  const tenant = await installation.newTenant();
  const [log, full] = [await newLog(tenant), await newLog(tenant)];
  const largest = '{}'.padEnd(65_536);
  const refusal = (limit: number) => ({ status: 429, code: 'quota_exceeded', limit });

  for (const maximum of range(100)) await ok(tenant.post(`${log.path}/schemas/t1`, { maximum }));
  expect(await outcome(tenant.post(`${log.path}/schemas/t1`, {}))).toMatchObject(refusal(100));
  for (const type of range(255, 2)) await ok(tenant.post(`${log.path}/schemas/t${type}`, {}));
  expect(await outcome(tenant.post(`${log.path}/schemas/u`, {}))).toMatchObject(refusal(256));
  expect(await outcome(tenant.post(`${full.path}/schemas/t`, `${largest} `))).toMatchObject({ status: 413 });
  for (const type of range(64)) await ok(tenant.post(`${full.path}/schemas/t${type}`, largest));
  expect(await outcome(tenant.post(`${full.path}/schemas/u`, {}))).toMatchObject(refusal(4 * 2 ** 20));
});

test('versions that race through two gateways are checked against each other', async () => {
  const other = await installation.addGateway();
  const log = await logWith(await installation.newTenant(), { enum: [0] });
  await ok(log.at(other).append('0', typed));

  const racing = [log, log.at(other)].map(({ client }, at) =>
    client.post(`${log.path}/schemas/t`, { enum: [0, at + 1] }),
  );

  const statuses = (await Promise.all(racing)).map(({ status }) => status);
  expect(statuses.toSorted()).toEqual([200, 409]);
  for (const gateway of installation.gateways)
    await expect
      .poll(() => log.at(gateway).append(`${statuses.indexOf(200) + 1}`, typed))
      .toMatchObject({ status: 200 });
});

test('schemas hold without Postgres and across the loss of their process, which ends with its gateway', async () => {
  const own = await ownInstallation({ gateways: 2, workers: 0 });
  const log = await newLog(await own.newTenant());
  const keyed = { ...typed, 'idempotency-key': 'old' };
  await ok(log.append('old', keyed));
  await ok(log.client.post(`${log.path}/schemas/t`, { type: 'integer' }));
  const [gateway, there] = [own.gateways[1], log.at(own.gateways[1])];
  await ok(there.append('no type'));
  expect(childrenOf(gateway)).toEqual([]);

  await own.servers.postgres.kill();
  expect(await outcome(there.append('"a"', typed))).toMatchObject({ status: 422 });
  expect(await ok(there.append('old', keyed))).toMatchObject({ sequence: 1, duplicate: true });
  expect(await outcome(there.append('new', { ...keyed, 'idempotency-key': 'new' }))).toMatchObject({
    status: 422,
  });
  process.kill(childrenOf(gateway)[0], 'SIGKILL');
  await ok(there.append('1', typed));

  const [child] = childrenOf(gateway);
  process.kill(gateway.pid, 'SIGKILL');
  const stateOf = () =>
    spawnSync('ps', ['-o', 'stat=', '-p', `${child}`], { encoding: 'utf8' }).stdout.trim();
  await expect.poll(stateOf).toMatch(/^(Z.*)?$/);
});

test('each tenant has a confined process of its own, and the longest idle makes room', async () => {
  const gateway = await installation.addGateway({ VIEWFOLD_LIMITS_SCHEMA_PROCESSES: 2 });
  const [logs, pids] = [[], []] as [Awaited<ReturnType<typeof logWith>>[], number[]];
  for (const _ of range(3)) {
    logs.push(await logWith((await installation.newTenant()).at(gateway), { type: 'integer' }));
    pids.push(...childrenOf(gateway).filter((pid) => !pids.includes(pid)));
  }
  expect(pids).toHaveLength(3);
  await expect.poll(() => childrenOf(gateway).toSorted()).toEqual(pids.slice(1).toSorted());

  const command = execFileSync('ps', ['-ww', '-o', 'args=', '-p', `${pids[2]}`], { encoding: 'utf8' });
  expect(command).toContain(confinement.join(' '));
  for (const attempt of ['fs.readFileSync(process.execPath)', "child_process.execSync('true')"]) {
    const { stderr } = spawnSync(process.execPath, [...confinement, '-e', attempt], { encoding: 'utf8' });
    expect(stderr).toContain('ERR_ACCESS_DENIED');
  }
  const answers = await Promise.all(
    logs.flatMap((log) => ['1', '"a"'].map((body) => log.append(body, typed))),
  );
  expect(answers.map(({ status }) => status)).toEqual([200, 422, 200, 422, 200, 422]);
});
