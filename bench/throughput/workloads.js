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

/** A turn's first moments open the connections, and do not count. */
const turn = (urls, clients, seconds, step) =>
  drive({ urls, clients, seconds, warmUpSeconds: seconds / 5 }, step);

/** Appends, each followed by a query if `read` is set. In the end every log must hold what was acknowledged. */
async function appends(contender, { clients = 64, logCount = 1, keyed, read, urls = contender.urls }) {
  const logs = range(logCount).map(() => ({ name: `l${randomUUID().replaceAll('-', '')}`, sequences: [] }));
  await withConnection(contender, async (connection) => {
    for (const { name } of logs) await contender.create(connection, name, read);
  });
  let count = 0;
  const step = async (connection) => {
    const { name, sequences } = logs[count % logCount];
    const sequence = await contender.append(connection, name, events[count++ % 1000], keyed && randomUUID());
    sequences.push(sequence);
    if (read)
      assert((await contender.query(connection, name, sequence, `${count}`)) >= sequence, 'a stale answer');
  };
  const check = async (connection) => {
    for (const { name, sequences } of contender.count ? logs : []) {
      assert.equal(await contender.count(connection, name), sequences.length);
      const sorted = Float64Array.from(sequences).sort();
      if (sequences[0]) assert(sorted.every((sequence, index) => sequence === index + 1));
    }
  };
  return {
    measure: (seconds) => turn(urls, clients, seconds, step),
    check: () => withConnection(contender, check),
  };
}

async function twoGateways(contender) {
  const { measure, check } = await appends(contender, {
    urls: [contender.urls[0], await contender.secondUrl()],
  });
  const withShare = (result) => {
    const sums = [0, 0];
    result.byClient.forEach((count, client) => (sums[client % 2] += count));
    return { ...result, smallerShare: Math.min(...sums) / (sums[0] + sums[1]) };
  };
  return { measure: (seconds) => measure(seconds).then(withShare), check };
}

async function batches(contender) {
  const batch = { events, text: events.join('\n') };
  await contender.create(undefined, 'batches');
  let stored = 0;
  const step = async (connection) => {
    const count = await contender.batch(connection, 'batches', batch);
    stored += count;
  };
  return {
    measure: (seconds) =>
      turn(contender.urls, 4, seconds, step).then(({ perSec }) => ({ perSec: 1000 * perSec })),
    check: async () => assert.equal(await contender.count(undefined, 'batches'), stored),
  };
}

/** Every query has an input of its own, so that no two can share an answer. Each answer is checked. */
async function queries(contender) {
  await withConnection(contender, async (connection) => {
    await contender.create(connection, 'queried', true);
    await contender.append(connection, 'queried', events[0]);
  });
  let input = 0;
  const step = async (connection) => {
    const count = await contender.query(connection, 'queried', 1, `${input++}`);
    if (contender.count) assert.equal(count, 1);
  };
  return { measure: (seconds) => turn(contender.urls, 64, seconds, step), check() {} };
}

const appending = (options) => (contender) => appends(contender, options);

/** In the order in which they run. */
export const workloads = {
  appends: { title: 'Appends/s, 64 clients, one log', prepare: appending({}) },
  keyed: { title: 'The same, each with a key', prepare: appending({ keyed: true }) },
  twoGateways: { title: 'Appends/s, 64 clients, two gateways', prepare: twoGateways },
  lone: { title: 'An append, 1 client, median ms', prepare: appending({ clients: 1 }), latency: true },
  lonePairs: {
    title: 'A pair, 1 client, median ms',
    prepare: appending({ clients: 1, read: true }),
    latency: true,
  },
  pairs: { title: 'Append-then-query pairs/s, 64 clients', prepare: appending({ read: true }) },
  queries: { title: 'Queries/s, 64 clients', prepare: queries },
  batches: { title: 'Events/s in batches of 1,000, 4 clients', prepare: batches },
  manyLogs: { title: 'Appends/s, 64 clients, 1,000 logs', prepare: appending({ logCount: 1000 }) },
};
