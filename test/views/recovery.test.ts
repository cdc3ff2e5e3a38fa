import { beforeAll, describe, expect, test } from 'vitest';
import { MiB } from '../../services/common/limits.ts';
import { ok, type Client } from '../support/http.ts';
import { guest, rewindableSaboteur } from '../support/guests.ts';
import { sharedInstallation } from '../support/installation.ts';
import { newLog, range, type TestView } from '../support/logs.ts';

const installation = sharedInstallation({
  env: { VIEWFOLD_WORKER_SNAPSHOT_INTERVAL_SECS: 3_600, VIEWFOLD_LIMITS_VIEW_MEMORY_BYTES: 32 * MiB },
});
let tenant: Client;
beforeAll(async () => {
  await Promise.all([guest('products'), guest('moody')]);
  tenant = await installation.newTenant();
}, 300_000);

const linesOf = async (view: TestView): Promise<string[]> =>
  (await ok(tenant.get(`${view.path}/output`))).lines.map(({ text }) => text);

/** How many instances the live view has had. */
const startsOf = async (view: TestView) => (await linesOf(view)).filter((line) => line === 'started').length;

async function productsAfter(events: string[], query = '') {
  const log = await newLog(tenant);
  const view = await log.deploy('products', { query });
  await ok(log.batch(events.join('\n')));
  return { log, view };
}

test('malformed queries fail alone, among good ones and in the past, and start no instance', async () => {
  const { view } = await productsAfter(['{"sku":1}', '{"sku":2}']);
  await view.answer(2, { sku: 1 });

  for (const option of ['after=2', 'at=1']) {
    const inputs = range(40).map((n) => (n % 2 ? '{oops' : '{"sku":1}'));
    const answers = await Promise.all(inputs.map((input) => view.query(`${option}&timeout_ms=60000`, input)));
    expect(answers.map(({ json }) => json.code ?? json.sku)).toEqual(
      range(40).map((n) => (n % 2 ? 'query_failed' : 1)),
    );
    expect(answers[0]!.json.error).toContain("The query's input is not JSON");
  }
  expect(await startsOf(view)).toBe(1);
});

test('a view whose queries trap is reloaded once, and then rewound to where it stood', async () => {
  const log = await newLog(tenant);
  const view = await log.deploy(await rewindableSaboteur());
  const count = async (after: number) =>
    (await view.query(`after=${after}&timeout_ms=60000`)).bytes.readUInt32LE();

  for (const sequence of range(6)) {
    await ok(log.append('a'));
    // Unless it is undone, `p` spoils the pointer to all later answers.
    const failures = await Promise.all(
      ['t', 'p', 'r'].map((how) => view.query(`after=${sequence}&timeout_ms=60000`, how)),
    );
    expect(failures.map(({ status }) => status)).toEqual([422, 422, 422]);
    expect(await count(sequence)).toBe(sequence);
  }
  expect(await startsOf(view)).toBe(2);
});

describe('with on_error=skip', () => {
  test('a malformed event leaves no trace, and costs no snapshot and no new instance', async () => {
    const { log, view } = await productsAfter(
      ['{"sku":1}', '{oops', '{"sku":2}', '[', '{no'],
      '?on_error=skip',
    );
    expect(await view.answer(5, { sku: -1 })).toBe(3);
    await ok(log.append('{oops'));

    expect(await view.answer(6, { sku: -1 })).toBe(3);
    expect(await view.stats()).toMatchObject({ skipped_sequences: [2, 4, 5, 6], snapshot_sequence: 0 });
    expect(await startsOf(view)).toBe(1);
  });

  test('an event that only the state makes bad is tried in a restored instance, the first time', async () => {
    const once = (sku: number) => JSON.stringify({ sku, once: true });
    const { view } = await productsAfter([1, 2, 1, 3, 2, 3].map(once), '?on_error=skip');

    expect(await view.answer(6, { sku: -1 })).toBe(4);
    expect(await view.stats()).toMatchObject({ skipped_sequences: [3, 5, 6], snapshot_sequence: 2 });
    expect(await startsOf(view)).toBe(2);
  });

  test('an event that fails only for what a query did is not skipped', async () => {
    const { log, view } = await productsAfter(['{"sku":1}'], '?on_error=skip');
    await view.answer(1, { sku: 2, plant: true });
    await ok(log.append({ sku: 2, once: true }));

    expect(await view.answer(2, { sku: -1 })).toBe(2);
    expect(await view.stats()).toMatchObject({ skipped_sequences: [] });
  });
});

test('a view is warned when its state passes a fifth of its memory', async () => {
  const { log, view } = await productsAfter(['{"sku":1}']);
  await view.answer(1, { sku: 1 });
  expect((await view.stats()).warning).toBeNull();

  await ok(log.append({ sku: 2, bytes: 6 * MiB }));
  await view.answer(2, { sku: 1 });

  expect((await view.stats()).warning).toMatch(/uses [\d.]+ MiB of its 32 MiB/);
});

test('an audit whose queries fail or never change says that it proves nothing', async () => {
  const { view } = await productsAfter(['{"sku":1}']);
  const audit = (query: string) => ok(view.control('audit', { queries: [query] }));

  expect(await audit('{oops')).toMatchObject({
    conclusive: false,
    message: expect.stringContaining('answered none'),
  });
  expect(await audit('{"sku":9}')).toMatchObject({
    conclusive: false,
    message: expect.stringContaining('show nothing'),
  });
  expect(await audit('{"sku":1}')).toMatchObject({ conclusive: true, deterministic: true });
});
