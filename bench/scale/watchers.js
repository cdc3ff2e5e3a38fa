import assert from 'node:assert/strict';
import { once } from 'node:events';
import { get } from 'node:http';
import { example } from '../support/components.js';
import { eventOf, range, sleep, timed, until } from '../support/load.js';
import { later, processorMs, residentMiB } from '../support/processes.js';
import { round, spread, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';

const count = 1_000;

/** What it costs a gateway to tell 1,000 watchers of one query about each change. */
export async function measureWatchers({ rounds }) {
  const viewfold = await startViewfold();
  const [tenant] = await Promise.all([viewfold.newTenant(), viewfold.addWorker()]);
  const { url, pid } = viewfold.gateway;
  await tenant.createLog('log', example('counter'));
  await tenant.query('log', 0);
  const idleMiB = residentMiB(pid);

  const headers = { authorization: tenant.authorization.slice('authorization: '.length).trim() };
  const seen = [];
  let onAll;
  for (const _ of range(count)) {
    const request = get(`${url}/logs/log/views/view/watch`, { headers, agent: false });
    later(() => request.destroy());
    const [response] = await once(request, 'response');
    response
      .setEncoding('utf8')
      .on('error', () => {})
      .on('data', (text) => {
        for (const [, sequence, counted] of text.matchAll(/"sequence":(\d+),"body":"\{\\"count\\":(\d+)/g)) {
          assert.equal(counted, sequence);
          if ((seen[sequence] = (seen[sequence] ?? 0) + 1) === count) onAll?.();
        }
      });
  }
  await until(() => seen[0] === count);

  const [times, changes, beforeMs] = [[], 20 * rounds, processorMs(pid)];
  for (const index of range(changes)) {
    const told = new Promise((resolve) => (onAll = resolve));
    times.push(
      await timed(() => Promise.all([tenant.json('POST', '/logs/log/append', eventOf(index)), told])),
    );
    await sleep(30);
  }
  const rows = [
    ['From sending an append until the last watcher has the answer', spread(times, ' ms')],
    [
      "The gateway's processor time for each watcher and change",
      `${round((1000 * (processorMs(pid) - beforeMs)) / changes / count)} µs`,
    ],
    [
      "The gateway's memory without them, and with them",
      `${round(idleMiB)} and ${round(residentMiB(pid))} MiB`,
    ],
  ];
  return { text: table(['1,000 watchers of one query', 'Measured'], rows) };
}
