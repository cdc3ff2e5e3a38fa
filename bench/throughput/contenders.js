/**
 * A contender starts its servers and returns `urls` and some of these, which all take a connection and a log:
 * `create(connection, log, withView)`, `append(connection, log, body, key)` gives a sequence if it has them,
 * `query(connection, log, after, input)` gives the view's count, and `count` gives how many events are stored.
 */
import { emptyHead, encodeFrame } from '../../dist/services/log/frame.js';
import { startPostgres } from '../../dist/services/embedded/postgres.js';
import { example } from '../support/components.js';
import { connectTo, ownNats } from '../support/nats.js';
import { later, scratchFolder, startNode } from '../support/processes.js';
import { startViewfold } from '../support/viewfold.js';

const bytes = 'content-type: application/octet-stream\r\n';
const json = async (sending) => JSON.parse((await sending).text);

async function server(name, target = '') {
  const { url } = await startNode(new URL('servers.js', import.meta.url), [name, target]).report();
  // As long as one of Viewfold's tokens.
  const headers = `authorization: Bearer ${'bench'.padEnd(650, 'x')}\r\n${bytes}`;
  const send = (connection, method, path, body) =>
    json(connection.send(method, `/logs/${path}`, headers, body));
  return {
    urls: [url],
    create: (connection, log) => send(connection, 'POST', log),
    append: async (connection, log, body) => (await send(connection, 'POST', `${log}/append`, body)).sequence,
    query: async (connection, log, _after, input) =>
      (await send(connection, 'POST', `${log}/query`, input)).count,
    count: async (connection, log) => (await send(connection, 'GET', log)).count,
  };
}

async function viewfold() {
  const installation = await startViewfold();
  const [tenant] = await Promise.all([installation.newTenant(), installation.addWorker()]);
  const headers = tenant.authorization + bytes;
  const post = (connection, path, body, more = '') =>
    json(connection.send('POST', `/logs/${path}`, headers + more, body));
  return {
    urls: [installation.gateway.url],
    secondUrl: async () => (await installation.addGateway()).url,
    create: (_connection, log, withView) => tenant.createLog(log, withView && example('counter')),
    append: async (connection, log, body, key) =>
      (await post(connection, `${log}/append`, body, key && `idempotency-key: ${key}\r\n`)).sequence,
    batch: async (connection, log, { text }) =>
      (await post(connection, `${log}/append_batch`, text)).sequences.length,
    query: async (connection, log, after, input) =>
      (await post(connection, `${log}/views/view/query?after=${after}`, input)).count,
    count: async (_connection, log) => (await tenant.json('GET', `/logs/${log}`)).last_sequence,
  };
}

/** The requests that the Durable Streams server gets, and a token. */
async function viewfoldStreams() {
  const installation = await startViewfold();
  const tenant = await installation.newTenant();
  const send = (connection, method, log, body) =>
    connection.send(method, `/v1/stream/${log}`, tenant.authorization + bytes, body);
  return {
    urls: [installation.gateway.url],
    create: (connection, log) => send(connection, 'PUT', log),
    append: async (connection, log, body) =>
      Number(/stream-next-offset: (\d+)/.exec((await send(connection, 'POST', log, body)).head)[1]),
    count: async (_connection, log) => (await tenant.json('GET', `/logs/${log}`)).last_sequence,
  };
}

/** No HTTP, and no work for each event: one frame is published again and again. */
async function rawFrames() {
  const { jetStream } = await connectTo((await ownNats()).url);
  const client = jetStream.jetstream();
  let frame;
  return {
    create: (_connection, log) => jetStream.streams.add({ name: log, subjects: [log] }),
    async batch(_connection, log, { events }) {
      const run = () => ({ timestamp: 0, bodies: events.map((event) => Buffer.from(event)) });
      await client.publish(
        log,
        (frame ??= encodeFrame({ ...emptyHead, nextSequence: events.length + 1 }, [run()])),
      );
      return events.length;
    },
    count: async (_connection, log) => 1000 * (await jetStream.streams.info(log)).state.messages,
  };
}

async function postgres() {
  const database = await startPostgres({ dir: scratchFolder(), password: 'bench' });
  later(() => database.stop());
  return server('postgres', database.url);
}

const peer = (file) => async () => (await import(`../peers/${file}.js`)).startPeer();

export const contenders = {
  Viewfold: { start: viewfold },
  'Empty handler': {
    start: async () => ({ ...(await server('empty')), create() {}, count: undefined }),
    only: ['appends', 'lone', 'queries'],
  },
  'Raw frames': { start: rawFrames, only: ['batches'] },
  'Plain design': {
    start: async () => server('plain', (await ownNats()).url),
    only: ['appends', 'manyLogs', 'lone'],
  },
  'Viewfold /v1/stream': { start: viewfoldStreams, only: ['appends', 'manyLogs', 'lone'] },
  'Durable Streams': { start: peer('durable-streams'), only: ['appends', 'manyLogs', 'lone'], peer: true },
  Postgres: {
    start: postgres,
    only: ['appends', 'manyLogs', 'lone', 'lonePairs', 'pairs', 'queries'],
    peer: true,
  },
  Restate: {
    start: peer('restate'),
    only: ['appends', 'manyLogs', 'lone', 'lonePairs', 'pairs', 'queries'],
    peer: true,
    offline: true,
  },
};
