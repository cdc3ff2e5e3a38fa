import assert from 'node:assert/strict';
import { built } from '../support/components.js';
import { Connection, eventOf, range } from '../support/load.js';
import { familyOf, residentMiB } from '../support/processes.js';
import { round, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';

const marks = [25_000, 50_000, 100_000, 150_000, 200_000];

/** The memory of a JavaScript view and of its sandbox, over 200,000 appends and as many queries. */
export async function measureMemory() {
  const viewfold = await startViewfold();
  const [tenant, worker] = await Promise.all([viewfold.newTenant(), viewfold.addWorker()]);
  const engines = {
    QuickJS: await built('examples/balances'),
    StarlingMonkey: await built('examples/balances', { engine: 'starlingmonkey' }),
  };
  const rows = [];
  for (const [engine, component] of Object.entries(engines)) {
    await tenant.createLog(engine, component);
    const connections = await Promise.all(range(64).map(() => Connection.open(viewfold.gateway.url)));
    const cells = [];
    let done = 0;
    for (const mark of marks) {
      const client = async (connection) => {
        while (done < mark) {
          const appended = await connection.send(
            'POST',
            `/logs/${engine}/append`,
            tenant.authorization,
            eventOf(done++),
          );
          const query = `/logs/${engine}/views/view/query?after=${JSON.parse(appended.text).sequence}`;
          assert.match(
            (await connection.send('POST', query, tenant.authorization, 'account-0')).text,
            /^\{"balance":\d+\}$/,
          );
        }
      };
      await Promise.all(connections.map(client));
      const { memory_bytes: bytes } = await tenant.stats(engine);
      cells.push(`${round(bytes / 2 ** 20)} / ${round(residentMiB(...familyOf(worker.pid)))}`);
    }
    connections.forEach((connection) => connection.close());
    rows.push([engine, ...cells]);
    await tenant.json('DELETE', `/logs/${engine}`);
  }
  return { text: table(['MiB: the view / the worker with its sandboxes', ...marks.map(round)], rows) };
}
