import assert from 'node:assert/strict';
import { compiledBalances } from '../support/components.js';
import { drive, eventOf, firstBalance, range, timed, until } from '../support/load.js';
import { familyOf, residentMiB } from '../support/processes.js';
import { measured, ratios, spread, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';
import { writeHistory } from './history.js';

async function installationWith(count, component) {
  const viewfold = await startViewfold();
  const tenant = await viewfold.newTenant();
  await writeHistory(viewfold, tenant, count / 10, (frame) => ({
    groups: [{ bodies: range(10).map((index) => Buffer.from(eventOf(10 * frame + index))) }],
  }));
  viewfold.gateway = await viewfold.addGateway();
  const worker = await viewfold.addWorker('worker');
  await tenant.json('POST', '/logs/log/views/view', component);
  await tenant.query('log', count);
  await Promise.all([worker.end('SIGTERM'), viewfold.gateway.end('SIGTERM')]);
  return { viewfold, tenant, count };
}

async function measureOnce({ viewfold, tenant, count }, seconds) {
  const figures = {};
  let last;
  await viewfold.servers.nats.stop();
  figures['Restart of NATS and a gateway, to the first append, ms'] = await timed(async () => {
    await viewfold.servers.nats.restart();
    viewfold.gateway = await viewfold.addGateway();
    last = (await tenant.json('POST', '/logs/log/append', eventOf(1))).sequence;
  });
  let worker;
  figures["Start of a worker, to the view's first answer, ms"] = await timed(async () => {
    worker = await viewfold.addWorker('worker');
    assert.deepEqual(await tenant.query('log', last, 'account-0'), firstBalance(count));
  });
  const alone = (step) => drive({ urls: [viewfold.gateway.url], clients: 1, seconds }, step);
  const appends = await alone((connection) =>
    connection.send('POST', '/logs/log/append', tenant.authorization, eventOf(1)),
  );
  figures['An append, median ms'] = appends.medianMs;
  const readMs = async (among) => {
    const reads = await alone(async (connection) => {
      const index = Math.floor((count - among) / 2 + Math.random() * among);
      assert.equal(
        (await connection.send('GET', `/logs/log/events/${index + 1}`, tenant.authorization)).text,
        eventOf(index),
      );
    });
    return reads.medianMs;
  };
  figures['A read anywhere in the log, median ms'] = await readMs(count);
  figures['A read among the 100,000 events in its middle, median ms'] = await readMs(100_000);
  figures['Gateway, worker and sandbox, MiB'] = residentMiB(viewfold.gateway.pid, ...familyOf(worker.pid));
  figures['NATS, MiB'] = residentMiB(viewfold.servers.nats.pid);
  await until(async () => (await tenant.stats('log')).leader_status === 'ready');
  await Promise.all([worker.end('SIGTERM'), viewfold.gateway.end('SIGTERM')]);
  return figures;
}

export async function measureLength({ rounds, seconds }) {
  const component = await compiledBalances();
  const installations = [
    await installationWith(200_000, component),
    await installationWith(2_000_000, component),
  ];
  const results = [[], []];
  for (const _ of range(rounds)) {
    for (const index of [0, 1]) results[index].push(await measureOnce(installations[index], seconds));
  }
  const rows = Object.keys(results[0][0]).map((name) => {
    const [short, long] = results.map((figures) => figures.map((figure) => figure[name]));
    return [name, spread(short), spread(long), measured(ratios(long, short))];
  });
  return {
    text: table(['Ten events to a frame', '200,000 events', '2,000,000 events', 'Ratio'], rows),
  };
}
