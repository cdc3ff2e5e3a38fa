import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { Connection, drive, eventOf, range } from '../support/load.js';

const events = range(1000).map(eventOf);

async function withConnection({ urls }, use) {
  const connection = urls && (await Connection.open(urls[0]));
  try {
    return await use(connection);
  } finally {
    connection?.close();
  }
}

/** Appends, each followed by a query if `read` is set. Afterwards every log must hold what was acknowledged. */
async function appends(
  contender,
  seconds,
  { clients = 64, logCount = 1, keyed, read, urls = contender.urls },
) {
  const logs = range(logCount).map(() => ({ name: `l${randomUUID().replaceAll('-', '')}`, sequences: [] }));
  await withConnection(contender, async (connection) => {
    for (const { name } of logs) await contender.create(connection, name, read);
  });
  let turn = 0;
  const result = await drive({ urls, clients, seconds }, async (connection) => {
    const { name, sequences } = logs[turn % logCount];
    const sequence = await contender.append(connection, name, events[turn++ % 1000], keyed && randomUUID());
    sequences.push(sequence);
    if (read)
      assert((await contender.query(connection, name, sequence, `${turn}`)) >= sequence, 'a stale answer');
  });
  await withConnection(contender, async (connection) => {
    for (const { name, sequences } of contender.count ? logs : []) {
      assert.equal(await contender.count(connection, name), sequences.length);
      if (sequences[0])
        assert(
          Float64Array.from(sequences)
            .sort()
            .every((sequence, index) => sequence === index + 1),
        );
    }
  });
  return result;
}

async function twoGateways(contender, seconds) {
  const result = await appends(contender, seconds, {
    urls: [contender.urls[0], await contender.secondUrl()],
  });
  const sums = [0, 0];
  result.byClient.forEach((count, client) => (sums[client % 2] += count));
  return { ...result, smallerShare: Math.min(...sums) / (sums[0] + sums[1]) };
}

async function batches(contender, seconds) {
  const batch = { events, text: events.join('\n') };
  await contender.create(undefined, 'batches');
  let stored = 0;
  const result = await drive({ urls: contender.urls, clients: 4, seconds }, async (connection) => {
    const count = await contender.batch(connection, 'batches', batch);
    stored += count;
  });
  assert.equal(await contender.count(undefined, 'batches'), stored);
  return { ...result, perSec: 1000 * result.perSec };
}

/** Every query has an input of its own, so that no two can share an answer. */
async function queries(contender, seconds) {
  await withConnection(contender, async (connection) => {
    await contender.create(connection, 'queried', true);
    await contender.append(connection, 'queried', events[0]);
  });
  let turn = 0;
  return drive({ urls: contender.urls, clients: 64, seconds }, async (connection) => {
    const count = await contender.query(connection, 'queried', 1, `${turn++}`);
    if (contender.count) assert.equal(count, 1);
  });
}

const appending = (options) => (contender, seconds) => appends(contender, seconds, options);

/** In the order in which they run. The last two leave a second gateway and many logs behind. */
export const workloads = {
  appends: { title: 'Appends/s, 64 clients, one log', run: appending({}) },
  keyed: { title: 'The same, each with a key', run: appending({ keyed: true }) },
  lone: { title: 'An append, 1 client, median ms', run: appending({ clients: 1 }), latency: true },
  pairs: { title: 'Append-then-query pairs/s, 64 clients', run: appending({ read: true }) },
  lonePairs: {
    title: 'A pair, 1 client, median ms',
    run: appending({ clients: 1, read: true }),
    latency: true,
  },
  queries: { title: 'Queries/s, 64 clients', run: queries },
  batches: { title: 'Events/s in batches of 1,000, 4 clients', run: batches },
  twoGateways: { title: 'Appends/s, 64 clients, two gateways', run: twoGateways },
  manyLogs: { title: 'Appends/s, 64 clients, 1,000 logs', run: appending({ logCount: 1000 }) },
};
