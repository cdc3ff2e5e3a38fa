import assert from 'node:assert/strict';
import { range, sleep } from '../support/load.js';
import { familyProcessorMs } from '../support/processes.js';
import { ratios, round, spread, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';

/** A multiple of the periods of retention, the janitor and the catalog's cache. */
const roundMs = 10_000;
/** For each log's first turn at retention, and for NATS to drop what it has cached. */
const settleMs = 15_000;

/** Two installations that differ only in their logs' retention stand idle side by side, over the same seconds. */
export async function measureIdleLogs({ rounds, seconds, scale }) {
  const count = Math.ceil(1_000 * scale);
  const sides = await Promise.all(
    [null, 86_400].map(async (secs) => {
      const viewfold = await startViewfold();
      const [tenant] = await Promise.all([viewfold.newTenant(), viewfold.addWorker()]);
      const logs = await tenant.createIdleLogs(count, secs ? { retention: { max_age_secs: secs } } : {});
      return { secs, pids: viewfold.pids(), tenant, logs, rounds: [] };
    }),
  );
  await sleep(settleMs);

  const read = () => ({
    atMs: performance.now(),
    used: sides.map(({ pids }) => familyProcessorMs(Object.values(pids))),
  });
  let before = read();
  for (const _ of range(rounds)) {
    await sleep(roundMs * seconds);
    const after = read();
    const percent = (ms) => (100 * ms) / (after.atMs - before.atMs);
    sides.forEach((side, at) =>
      side.rounds.push(after.used[at].map((ms, part) => percent(ms - before.used[at][part]))),
    );
    before = after;
  }

  for (const { secs, tenant, logs } of sides) {
    const listed = (await tenant.json('GET', '/logs?limit=1000')).logs;
    const intact = listed.filter(
      (log) => log.retention.max_age_secs === secs && log.first_sequence === 1 && log.last_sequence === 1,
    );
    assert.equal(intact.length, count);
    if (secs) await tenant.proveRetention(logs[0]);
  }
  const sum = (values) => values.reduce((a, b) => a + b);
  const mean = (values) => sum(values) / values.length;
  const totals = sides.map((side) => side.rounds.map(sum));
  const parts = Object.keys(sides[0].pids).map((name, part) => [
    name,
    ...sides.map((side) => `${round(mean(side.rounds.map((shares) => shares[part])))}%`),
    '',
    '',
  ]);
  const all = [
    'Together',
    ...totals.map((shares) => `${round(mean(shares))}%`),
    `**${round(sum(totals[1]) / sum(totals[0]))}×**`,
    spread(ratios(totals[1], totals[0]), '×'),
  ];
  const head = [
    `Share of a core, with ${count.toLocaleString('en-US')} idle logs`,
    'Without retention',
    'With',
    'Ratio',
    'Round by round',
  ];
  return { text: table(head, [...parts, all]) };
}
