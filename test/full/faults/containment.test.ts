import { beforeAll, expect, test } from 'vitest';
import { editedGuest } from '../../support/guests.ts';
import { ok, outcome, type Client } from '../../support/http.ts';
import { ownInstallation, sharedInstallation } from '../../support/installation.ts';
import { newLog, range, type TestLog, type TestView } from '../../support/logs.ts';
import { metricOf, sandboxPids } from '../../support/storage.ts';

const MiB = 2 ** 20;
const installation = sharedInstallation({
  env: {
    VIEWFOLD_LIMITS_CALL_MS: 1_000,
    VIEWFOLD_LIMITS_LONG_CALL_MS: 3_000,
    VIEWFOLD_LIMITS_VIEW_MEMORY_BYTES: 128 * MiB,
    VIEWFOLD_LIMITS_SNAPSHOT_BYTES: MiB,
    VIEWFOLD_WORKER_SNAPSHOT_INTERVAL_SECS: 1,
  },
});
let tenant: Client;
const neighbours: { log: TestLog; view: TestView }[] = [];

beforeAll(async () => {
  tenant = await installation.newTenant();
  for (const client of [tenant, await installation.newTenant()]) {
    const log = await newLog(client);
    neighbours.push({ log, view: await log.deploy('counter') });
  }
});

/** Meanwhile a view of the same tenant and one of another must go on reading their own writes. */
async function amongNeighbours(misbehave: () => Promise<void>) {
  let over = false;
  const going = neighbours.map(async ({ log, view }) => {
    do {
      const { sequence } = await ok(log.append('x'));
      expect(await ok(view.query(`after=${sequence}`))).toEqual({ count: sequence });
      await new Promise((resolve) => setTimeout(resolve, 50));
    } while (!over);
  });
  await Promise.all([misbehave().finally(() => (over = true)), ...going]);
}

test.each([
  ['trap', 'trap'],
  ['loop', 'timeout'],
  ['recurse', 'stack'],
  ['eat', 'memory'],
  ['print', 'timeout'],
])('a view that is told to %s in query and in append harms only itself', (how, kind) =>
  amongNeighbours(async () => {
    const log = await newLog(tenant);
    const view = await log.deploy('moody');
    await ok(log.append('a'));

    expect(await outcome(view.query('after=1&timeout_ms=60000', how))).toMatchObject({
      status: 422,
      code: 'query_failed',
    });
    expect(await view.answer(1)).toEqual({ count: 1 });
    await ok(log.append(how));
    expect(await outcome(view.query('after=2&timeout_ms=60000'))).toMatchObject({ code: 'view_failed' });
    expect(await view.stats()).toMatchObject({
      failed_sequence: 2,
      error_kind: kind,
      error: expect.stringContaining('at sequence 2'),
    });
    expect(await view.answer(1)).toEqual({ count: 1 });
    expect((await tenant.get(`${view.path}/output`)).bytes.length).toBeLessThan(128 * 1024);
    await ok(tenant.delete(log.path));
  }),
);

const sabotage = { traps: 't', loops: 'l', recurses: 'r', 'eats memory': 'm', 'points out of range': 'p' };

/** Deploys a view, and expects it to report trouble in `call` while it goes on counting. */
const survives = (
  call: string,
  component: string | Buffer,
  event: string,
  count: (bytes: Buffer) => number,
) =>
  amongNeighbours(async () => {
    const log = await newLog(tenant);
    const view = await log.deploy(component);
    await ok(log.append(event));
    if (call === 'restore') {
      await expect.poll(view.stats).toMatchObject({ snapshot_sequence: 1 });
      expect((await view.query('', 't')).status).toBe(422);
    }

    await expect.poll(view.stats).toMatchObject({ error: expect.stringContaining(`in ${call} at sequence`) });
    await ok(log.append('a'));
    expect(count((await view.query('after=2&timeout_ms=60000')).bytes)).toBe(2);
    await ok(tenant.delete(log.path));
  });

test.each(Object.entries(sabotage))(
  'a view that %s in snapshot says so, and goes on without',
  (_how, letter) => survives('snapshot', 'saboteur', `!${letter}`, (bytes) => bytes.readUInt32LE()),
);

test('so does one whose snapshot is huge', () =>
  survives('snapshot', 'moody', 'arm snapshot-huge', (bytes) => JSON.parse(`${bytes}`).count));

test.each(Object.entries(sabotage).slice(0, 4))(
  'a view that %s in restore says so, and replays',
  async (_how, letter) => {
    const edit = ['(i32.load8_u (local.get $state))', `(i32.const ${letter.charCodeAt(0)})`] as [
      string,
      string,
    ];
    await survives('restore', await editedGuest('saboteur', edit), 'a', (bytes) => bytes.readUInt32LE());
  },
);

test.each(Object.entries(sabotage).slice(0, 4))('a view that %s in init is refused', (_how, letter) =>
  amongNeighbours(async () => {
    const init = '(func (export "init")';
    const component = await editedGuest('saboteur', [
      init,
      `${init} (call $misbehave (i32.const ${letter.charCodeAt(0)}))`,
    ]);
    const deploying = tenant.post(`${(await newLog(tenant)).path}/views/v`, component);
    expect(await outcome(deploying)).toMatchObject({
      code: 'invalid_component',
      error: expect.stringContaining('init'),
    });
  }),
);

test('a result that points out of range fails its query alone', async () => {
  const view = await (await newLog(tenant)).deploy('saboteur');
  const answers = await Promise.all(['a', 'p', 'a', 'a'].map((input) => view.query('', input)));

  expect(answers.map(({ status }) => status)).toEqual([200, 422, 200, 200]);
});

test('a view that leaks is renewed from a snapshot, unnoticed', async () => {
  const log = await newLog(tenant);
  const view = await log.deploy('moody');
  for (const sequence of range(100)) {
    await ok(log.append('leak 4096'));
    expect(await ok(view.query(`after=${sequence}`))).toEqual({ count: sequence });
  }
  expect(await view.stats()).toMatchObject({ leader_status: 'ready', error: null });
});

test('a sandbox that keeps dying is restarted ever more slowly, and no event is blamed', async () => {
  const own = await ownInstallation({ env: { VIEWFOLD_MONITOR_PORT: 0 } });
  const [worker] = own.workers;
  const log = await newLog(await own.newTenant());
  const view = await log.deploy('tiny', { query: '?on_error=skip' });
  for (const sequence of range(6)) {
    await ok(log.append('x'));
    expect((await view.query(`after=${sequence}&timeout_ms=60000`)).bytes.readUInt32LE()).toBe(sequence);
    await expect.poll(() => sandboxPids(worker)).toHaveLength(1);
    process.kill(sandboxPids(worker)[0], 'SIGKILL');
    await expect.poll(() => metricOf(worker, 'sandbox_restarts_total')).toBe(sequence);
  }

  const waits = worker.logged().flatMap(({ restartInMs }) => restartInMs ?? []);
  expect(waits.at(-1)).toBeGreaterThan(4 * waits[1]);
  expect((await view.query('after=6&timeout_ms=60000')).bytes.readUInt32LE()).toBe(6);
});
