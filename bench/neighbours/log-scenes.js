/** The scenes that burden storage. */
import assert from 'node:assert/strict';
import pLimit from 'p-limit';
import { eventOf, range, sleep } from '../support/load.js';
import { atOnce, count, counted, largeBatch, MiB, repeating } from './acting.js';

export const logScenes = {
  'large-reads': {
    title: 'Is five tenants, which each read the first event of a batch of 8 MiB three times at once',
    async prepare({ viewfold }) {
      const readers = await atOnce(5, () => viewfold.newTenant());
      for (const reader of readers) {
        await reader.createLog('log');
        await reader.json('POST', '/logs/log/append_batch', largeBatch);
      }
      async function step(client) {
        const { status, bytes } = await readers[client % 5].send('GET', '/logs/log/events/1');
        assert.deepEqual([status, bytes], [200, MiB]);
        return 1;
      }
      return repeating(15, step, (done) => `${count(done)} reads`);
    },
  },

  'large-batches': {
    title: 'Appends batches of 100,000 events, four at once',
    async prepare({ tenant, scaled }) {
      const batch = Buffer.from(range(scaled(100_000)).map(eventOf).join('\n'));
      await tenant.createLog('log');
      const step = () => counted(tenant.send('POST', '/logs/log/append_batch', batch));
      return repeating(4, step, async (done) => {
        assert.equal((await tenant.json('GET', '/logs/log')).last_sequence, done * scaled(100_000));
        return `${count(done)} batches stored`;
      });
    },
  },

  'idle-logs': {
    title: 'Has retention on 1,000 idle logs, which have none in the quiet periods',
    // So that each period sees every log's turn.
    settings: { 'retention.interval_secs': 2 },
    async prepare({ tenant, scaled }) {
      const logs = await tenant.createIdleLogs(scaled(1_000));
      const setAge = (secs) =>
        pLimit(4).map(logs, async (log) => {
          const body = JSON.stringify({ retention: { max_age_secs: secs } });
          assert.equal((await tenant.json('PATCH', `/logs/${log}`, body)).retention.max_age_secs, secs);
        });
      return {
        before: () => setAge(86_400),
        async disturb(goesOn) {
          while (goesOn()) await sleep(20);
        },
        after: () => setAge(null),
        async proof() {
          await tenant.proveRetention(logs[0]);
          return `${count(logs.length)} logs had retention`;
        },
      };
    },
  },

  'busy-retention': {
    title: 'Appends to 200 logs that keep one event each, four at once',
    settings: { 'retention.interval_secs': 1 },
    async prepare({ tenant, scaled }) {
      const logs = await tenant.createIdleLogs(scaled(200), { retention: { max_events: 1 } });
      const starts = async () =>
        (await tenant.json('GET', '/logs?limit=1000')).logs.map((log) => log.first_sequence);
      let [next, trims, startsBefore] = [0, 0, []];
      const step = () =>
        counted(tenant.send('POST', `/logs/${logs[next++ % logs.length]}/append`, eventOf(0)));
      const describe = (done) => {
        assert(trims > 0, 'Retention trimmed nothing while the appends went on.');
        return `${count(done)} appends, and at least ${count(trims)} trims`;
      };
      return {
        ...repeating(4, step, describe),
        before: async () => (startsBefore = await starts()),
        async after() {
          trims += (await starts()).filter((first, index) => first > startsBefore[index]).length;
        },
      };
    },
  },
};
