import assert from 'node:assert/strict';
import { built, example } from '../support/components.js';
import { drive, eventOf, range } from '../support/load.js';
import { round, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';

/** One tenant reads its own writes, before and while eight views of another loop and eat memory. */
export async function measureNeighbours({ seconds }) {
  const viewfold = await startViewfold();
  const [calm, noisy] = await Promise.all([viewfold.newTenant(), viewfold.newTenant(), viewfold.addWorker()]);
  await calm.createLog('log', example('counter'));
  const moody = await built('test/guests/moody.ts');
  for (const index of range(8)) await noisy.createLog(`log-${index}`, moody);
  const readOwnWrites = () =>
    drive(
      { urls: [viewfold.gateway.url], clients: 4, seconds: 10 * seconds, warmUpSeconds: 4 },
      async (connection) => {
        const { sequence } = JSON.parse(
          (await connection.send('POST', '/logs/log/append', calm.authorization, eventOf(0))).text,
        );
        const { text } = await connection.send(
          'POST',
          `/logs/log/views/view/query?after=${sequence}`,
          calm.authorization,
        );
        assert(JSON.parse(text).count >= sequence);
      },
    );

  const before = await readOwnWrites();
  let [over, failures] = [false, 0];
  const noise = range(8).map(async (index) => {
    while (!over)
      await noisy.query(`log-${index}`, 0, index % 2 ? 'loop' : 'eat').then(assert.fail, () => failures++);
  });
  const during = await readOwnWrites().finally(() => (over = true));
  await Promise.all(noise);
  assert(failures >= 8);
  const row = (name, { perSec, medianMs, p99Ms, maxMs }) => [
    name,
    ...[perSec, medianMs, p99Ms, maxMs].map(round),
  ];
  return {
    text: table(
      ['The calm tenant; no request failed', 'Pairs/s', 'Median ms', 'p99 ms', 'Slowest ms'],
      [row('Before', before), row('During', during)],
    ),
  };
}
