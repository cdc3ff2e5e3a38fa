/** The scenes that burden a worker. */
import assert from 'node:assert/strict';
import { built, example } from '../support/components.js';
import { range, timed, until } from '../support/load.js';
import { round } from '../support/statistics.js';
import { atOnce, count, counted, largeBatch, repeating } from './acting.js';

/** The last of many views may need longer than one query can wait. */
async function queryAfter(tenant, view, sequence) {
  for (const _ of range(5)) {
    const path = `/logs/log/views/view-${view}/query?after=${sequence}&timeout_ms=60000`;
    const { status, text } = await tenant.send('POST', path);
    if (status === 504) continue;
    assert.equal(status, 200, text);
    return JSON.parse(text);
  }
  assert.fail(`view-${view} did not reach ${sequence} in five minutes.`);
}

/** One event wakes all of a log's views. The period lasts until each has applied it. */
function waking(title, views, componentOf) {
  async function prepare({ tenant, scaled }) {
    const viewCount = scaled(views);
    await tenant.createLog('log');
    await tenant.deployMany('log', viewCount, await componentOf());
    const list = async () => (await tenant.json('GET', '/logs/log/views?limit=1000')).views;
    const asleep = () => until(async () => (await list()).every((view) => view.memory_bytes === 0), 1_000);
    await asleep();
    const times = [];
    async function wakeAll() {
      const { sequence } = await tenant.json('POST', '/logs/log/append', 'wake');
      await atOnce(viewCount, async (view) =>
        assert.equal((await queryAfter(tenant, view, sequence)).count, sequence),
      );
    }
    return {
      disturb: async () => times.push(await timed(wakeAll)),
      after: asleep,
      proof: () =>
        `${count(viewCount * times.length)} views woken in ${round(times.reduce((a, b) => a + b) / 1000)} s`,
    };
  }
  return { title, settings: { 'worker.idle_secs': 2 }, wakes: true, length: 1.5, prepare };
}

const product = (sku) => JSON.stringify({ sku, shop: 7, price: 250, tags: [3, 4] });

async function foldProducts(tenant, products, options = '') {
  await tenant.createLog('log');
  await tenant.json(
    'POST',
    `/logs/log/views/view${options}`,
    await built('bench/neighbours/products-view.ts'),
  );
  for (let first = 0; first < products; first += 1_000) {
    const batch = range(1_000).map((index) => product(first + index));
    await tenant.json('POST', '/logs/log/append_batch', batch.join('\n'));
  }
  assert.equal((await tenant.query('log', 'latest', product(products - 1))).sku, products - 1);
}

export const viewScenes = {
  waking: waking('Wakes 300 views with one event', 300, () => example('counter')),

  'slow-waking': waking('Wakes 120 views whose `initial()` is slow', 120, () =>
    built('bench/neighbours/slow-view.ts'),
  ),

  'malformed-queries': {
    title: 'Sends 25 malformed queries at once, and then a good one, to a view of 120,000 products',
    async prepare({ tenant, scaled }) {
      await foldProducts(tenant, scaled(120_000));
      const malformed = () => tenant.send('POST', '/logs/log/views/view/query?timeout_ms=60000', '{oops');
      async function step() {
        const failed = await atOnce(25, () => counted(malformed(), 422));
        assert.equal((await tenant.query('log', 0, product(1))).sku, 1);
        return failed.filter(Boolean).length;
      }
      return repeating(1, step, (done) => `${count(done)} queries failed`);
    },
  },

  'skipped-events': {
    title: 'Appends a malformed event and a good one to such a view, with `on_error=skip`',
    async prepare({ tenant, scaled }) {
      await foldProducts(tenant, scaled(120_000), '?on_error=skip');
      async function step() {
        const { sequences } = await tenant.json('POST', '/logs/log/append_batch', `{oops\n${product(1)}`);
        await tenant.query('log', sequences[1], product(1));
        return 1;
      }
      return repeating(1, step, async (done) => {
        assert.equal((await tenant.stats('log')).skipped_sequences.length, done);
        return `${count(done)} events skipped`;
      });
    },
  },

  'views-of-a-batch': {
    title: 'Appends a batch of 8 MiB to a log with 70 views',
    async prepare({ tenant, scaled }) {
      const views = scaled(70);
      await tenant.createLog('log');
      await tenant.deployMany('log', views, example('counter'));
      async function step() {
        const last = (await tenant.json('POST', '/logs/log/append_batch', largeBatch)).sequences.at(-1);
        await atOnce(views, async (view) => assert.equal((await queryAfter(tenant, view, last)).count, last));
        return 1;
      }
      return repeating(1, step, (done) => `${done} batches applied by ${views} views`);
    },
  },

  'runaway-views': {
    title: 'Asks eight views to loop and to eat memory',
    async prepare({ tenant, scaled }) {
      const moody = await built('test/guests/moody.ts');
      await atOnce(scaled(8), (index) => tenant.createLog(`log-${index}`, moody));
      const step = (index) =>
        counted(
          tenant.send(
            'POST',
            `/logs/log-${index}/views/view/query?timeout_ms=60000`,
            index % 2 ? 'loop' : 'eat',
          ),
          422,
        );
      return repeating(scaled(8), step, (done) => `${count(done)} queries stopped`);
    },
  },
};
