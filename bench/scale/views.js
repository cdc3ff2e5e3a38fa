import assert from 'node:assert/strict';
import pLimit from 'p-limit';
import { example } from '../support/components.js';
import { drive, eventOf, range, sleep, timed } from '../support/load.js';
import { familyOf, later, residentMiB } from '../support/processes.js';
import { measured, round, spread, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';

/** 100 tenants with 10 views each, on one worker. Five views of each of ten tenants are busy. */
export async function measureViews({ seconds }) {
  const viewfold = await startViewfold();
  const worker = await viewfold.addWorker();
  const peaks = { deploying: 0, busy: 0 };
  let phase = 'deploying';
  const sampling = setInterval(
    () => (peaks[phase] = Math.max(peaks[phase], residentMiB(...familyOf(worker.pid)))),
    500,
  );
  later(() => clearInterval(sampling));

  const counter = example('counter');
  const tenants = await pLimit(3).map(range(100), async () => {
    const tenant = await viewfold.newTenant();
    for (const log of range(10)) {
      await tenant.createLog(`log-${log}`, counter);
      await tenant.json('POST', `/logs/log-${log}/append`, eventOf(0));
      assert.deepEqual(await tenant.query(`log-${log}`, 1), { count: 1 });
    }
    return tenant;
  });

  phase = 'busy';
  const busy = await drive(
    { urls: [viewfold.gateway.url], clients: 50, seconds: 10 * seconds, warmUpSeconds: 2 },
    async (connection, client) => {
      const [{ authorization }, log] = [tenants[client % 10], `/logs/log-${Math.floor(client / 10)}`];
      const { sequence } = JSON.parse(
        (await connection.send('POST', `${log}/append`, authorization, eventOf(0))).text,
      );
      const { text } = await connection.send(
        'POST',
        `${log}/views/view/query?after=${sequence}`,
        authorization,
      );
      assert.equal(JSON.parse(text).count, sequence);
    },
  );

  const wakes = [[], []];
  for (const tenant of tenants.slice(10, 25)) {
    for (const log of [0, 1]) {
      assert.equal((await tenant.stats(`log-${log}`)).memory_bytes, 0);
      wakes[log].push(
        await timed(async () => assert.deepEqual(await tenant.query(`log-${log}`, 1), { count: 1 })),
      );
    }
    await sleep(100);
  }
  const rows = [
    ['The worker with its child processes, peak while 50 views are busy', measured([peaks.busy], ' MiB')],
    ['The same while all 1,000 are deployed and queried', measured([peaks.deploying], ' MiB')],
    ['Append-then-query pairs/s on the busy views', round(busy.perSec)],
    ["Waking a tenant's first view, which starts a sandbox", spread(wakes[0], ' ms')],
    ['Waking its next', spread(wakes[1], ' ms')],
  ];
  return { text: table(['1,000 TypeScript views of 100 tenants', 'Measured'], rows) };
}
