/** The scenes that burden a gateway and the catalog. */
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { example } from '../support/components.js';
import { Connection, range, sleep, timed, until } from '../support/load.js';
import { later } from '../support/processes.js';
import { atOnce, count, counted, repeating } from './acting.js';

const allowance = 1_000;

/** The same component with a custom section of its own, so that it must be compiled anew. */
function unseen(component) {
  const name = Buffer.from(randomUUID());
  return Buffer.concat([component, Buffer.from([0, name.length + 1, name.length]), name]);
}

/** Tries for all of each allowance and then for all connections, and keeps whatever it is given. */
async function prepareHolding({ viewfold, tenant }) {
  await tenant.createLog('log', example('counter'));
  const { authorization } = tenant;
  const ways = {
    'live reads': () => ['GET', '/logs/log/events?tail=0', `${authorization}accept: text/event-stream\r\n`],
    'waiting queries': () => [
      'POST',
      `/logs/log/views/view/query?after=${last + 1}&timeout_ms=60000`,
      authorization,
    ],
  };
  let [attempts, refusals, held, last] = [[], 0, [], 0];
  /** Neither request ends unless it is refused, and then its connection stays open for as long as it may. */
  async function attempt(way) {
    const made = { way, connection: await Connection.open(viewfold.gateway.url) };
    attempts.push(made);
    made.connection.send(...ways[way]()).catch(() => {
      made.way = 'idle connections';
      refusals++;
    });
  }
  const attemptBoth = () => Promise.all(Object.keys(ways).map(attempt));
  /** Connections are accepted in order, so a new one is answered only after all of the tenant's are in. */
  async function allAccepted() {
    const connection = await Connection.open(viewfold.gateway.url);
    await connection.send('GET', '/healthz', '').finally(() => connection.close());
  }
  const release = () => attempts.splice(0).forEach(({ connection }) => connection.close());
  later(release);
  return {
    async before(calm) {
      refusals = 0;
      for (const _ of range((1.2 * allowance) / 40)) await Promise.all([sleep(20), atOnce(40, attemptBoth)]);
      await until(() => refusals > 0);
      await allAccepted();
      await calm();
    },
    async disturb(goesOn) {
      for (; goesOn(); await sleep(40)) await attemptBoth();
      const open = attempts.filter(({ connection }) => !connection.closed);
      const countOf = (way) => open.filter((made) => made.way === way).length;
      held = [...Object.keys(ways), 'idle connections'].map((way) => `${count(countOf(way))} ${way}`);
      for (const way of Object.keys(ways))
        assert(countOf(way) > allowance / 10, `The tenant held few ${way}.`);
    },
    async after() {
      release();
      // A query goes on waiting when its client has left, and would do so through the quiet period.
      await until(() => counted(tenant.send('POST', '/logs/log/append', 'next')));
      last++;
    },
    proof: () => `${held.join(', ')} held, and more refused`,
  };
}

export const gatewayScenes = {
  holding: {
    title: 'Holds all the streams, waiting queries and connections that it can get',
    settings: {
      'limits.streams_per_tenant': allowance,
      'limits.waiting_queries_per_tenant': allowance,
      'limits.connections': 2 * allowance,
    },
    reconnects: true,
    prepare: prepareHolding,
  },

  'slow-schemas': {
    title: 'Appends events whose pattern backtracks, four at once. The neighbour has a schema too',
    async prepare({ tenant, neighbour }) {
      await neighbour.json('POST', '/logs/log/schemas/paid', '{"type":"object"}');
      await tenant.createLog('log');
      await tenant.json('POST', '/logs/log/schemas/slow', '{"type":"string","pattern":"^(a+)+$"}');
      const event = JSON.stringify(`${'a'.repeat(25)}!`);
      const step = () =>
        counted(tenant.send('POST', '/logs/log/append', event, { 'event-type': 'slow' }), 422);
      await step();
      assert((await timed(step)) > 50, 'The check is not slow.');
      return repeating(4, step, (done) => `${count(done)} events checked`);
    },
  },

  deploys: {
    title: 'Deploys components that must be compiled, eight at once',
    async prepare({ tenant, scaled }) {
      await tenant.createLog('log');
      const counter = example('counter');
      const step = () => counted(tenant.send('POST', `/logs/log/views/${randomUUID()}`, unseen(counter)));
      return repeating(scaled(8), step, (done) => `${count(done)} deploys`);
    },
  },

  catalog: {
    title: 'Creates, lists and deletes logs, 64 at once',
    prepare({ tenant, scaled }) {
      async function step() {
        const log = `/logs/log-${randomUUID()}`;
        if (!(await counted(tenant.send('POST', log)))) return 0;
        return (
          1 +
          (await counted(tenant.send('GET', '/logs?limit=10'))) +
          (await counted(tenant.send('DELETE', log)))
        );
      }
      return repeating(scaled(64), step, (done) => `${count(done)} requests`);
    },
  },
};
