import assert from 'node:assert/strict';
import { built } from '../support/components.js';
import { drive, eventOf, sleep, until } from '../support/load.js';
import { measured, percentile, round, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';

export async function measureLargeState({ seconds }) {
  const viewfold = await startViewfold();
  const [tenant, worker] = await Promise.all([
    viewfold.newTenant(),
    viewfold.addWorker('worker', { VIEWFOLD_MONITOR_PORT: 0 }),
  ]);
  await tenant.createLog('log', await built('bench/scale/large-view.ts'));
  await tenant.fill('log', 1000);
  await until(async () => (await tenant.stats('log')).snapshot_sequence > 0);
  await tenant.query('log', 1000);
  async function snapshots() {
    const text = await (await fetch(`${worker.monitor_url}/metrics`)).text();
    const [sum, count] = ['sum', 'count'].map((part) =>
      Number(new RegExp(`snapshot_seconds_${part} (.*)`).exec(text)[1]),
    );
    return { sum, count, atMs: performance.now() };
  }

  // A snapshot is under way from the guest's call until its pointer is stored, which the stats show.
  const before = await snapshots();
  const [windows, queries] = [[], []];
  let over = false;
  const watching = (async () => {
    for (let last = before; !over; await sleep(100)) {
      const stored = (await tenant.stats('log')).snapshot_sequence;
      const now = await snapshots();
      if (now.count > last.count) {
        await until(async () => (await tenant.stats('log')).snapshot_sequence > stored);
        windows.push([last.atMs - 1000 * (now.sum - last.sum), performance.now()]);
      }
      last = now;
    }
  })();
  const load = { urls: [viewfold.gateway.url], clients: 16, seconds: 40 * seconds, warmUpSeconds: 0 };
  const { perSec } = await drive(load, async (connection) => {
    const { sequence } = JSON.parse(
      (await connection.send('POST', '/logs/log/append', tenant.authorization, eventOf(0))).text,
    );
    const startMs = performance.now();
    const { text } = await connection.send(
      'POST',
      `/logs/log/views/view/query?after=${sequence}`,
      tenant.authorization,
    );
    queries.push([startMs, performance.now() - startMs]);
    assert(JSON.parse(text).count >= sequence);
  });
  const after = await snapshots();
  over = true;
  await watching;

  assert(windows.length > 0, 'no snapshot was taken');
  const latencies = (inside) =>
    queries
      .filter(([atMs]) => windows.some(([from, to]) => atMs >= from && atMs <= to) === inside)
      .map(([, ms]) => ms);
  const rows = [
    [
      `The time that it stood still for its ${after.count - before.count} snapshots`,
      measured([(100_000 * (after.sum - before.sum)) / (after.atMs - before.atMs)], '%'),
    ],
    ['Query p99 while a snapshot is taken and stored', `${round(percentile(latencies(true), 0.99))} ms`],
    ['The slowest query then', `${round(percentile(latencies(true), 1))} ms`],
    ['Query p99 at other times', `${round(percentile(latencies(false), 0.99))} ms`],
    ['Append-then-query pairs/s, 16 clients', round(perSec)],
  ];
  return { text: table(['A view with 100 MB of state', 'Measured'], rows) };
}
