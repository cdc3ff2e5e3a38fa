import assert from 'node:assert/strict';
import { eventOf, range, timed } from '../support/load.js';
import { cleanly } from '../support/processes.js';
import { measured, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';
import { writeHistory } from './history.js';

const count = 1_000_000;

export async function measureKeys({ rounds }) {
  return cleanly(async () => {
    const viewfold = await startViewfold();
    const tenant = await viewfold.newTenant();
    const groups = [{ bodies: [Buffer.from(eventOf(0))] }];
    const index = await writeHistory(viewfold, tenant, count, (frame) => ({ key: `order-${frame}`, groups }));
    assert.equal(index.size, count);
    const append = (key) => tenant.json('POST', '/logs/log/append', eventOf(0), { 'idempotency-key': key });

    const times = [];
    for (const round of range(rounds)) {
      await viewfold.servers.nats.restart();
      viewfold.gateway = await viewfold.addGateway();
      times.push(
        await timed(async () => assert.equal((await append(`new-${round}`)).sequence, count + round + 1)),
      );
      for (const key of [0, count / 2, count - 1])
        assert.equal((await append(`order-${key}`)).sequence, key + 1);
      await viewfold.gateway.end('SIGKILL');
    }
    const rows = [
      ["The index's memory for each key", measured([index.memoryBytes / count], ' bytes')],
      ['The first keyed append after NATS and the gateway restart', measured(times, ' ms')],
    ];
    return { text: table(['1,000,000 live keys, one to a frame', 'Measured'], rows) };
  });
}
