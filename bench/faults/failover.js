import assert from 'node:assert/strict';
import { example } from '../support/components.js';
import { drive, eventOf, range, sleep, until } from '../support/load.js';
import { measured, table } from '../support/statistics.js';
import { startViewfold } from '../support/viewfold.js';

/** The slowest of a client's steps while `fault` strikes. A step that fails ends the benchmark. */
async function slowestStep(url, fault, step) {
  const driving = drive({ urls: [url], clients: 1, seconds: 4, warmUpSeconds: 0.2 }, step);
  const [{ maxMs }] = await Promise.all([driving, sleep(500).then(fault)]);
  return maxMs;
}

export async function measureFailover({ rounds }) {
  const viewfold = await startViewfold();
  const { url } = viewfold.gateway;
  const tenant = await viewfold.newTenant();
  const workers = { a: await viewfold.addWorker('a'), b: await viewfold.addWorker('b') };
  await tenant.createLog('log', example('counter'));
  await tenant.fill('log', 100_000);
  await until(async () => (await tenant.stats('log')).snapshot_sequence > 0);
  const leader = (await tenant.stats('log')).leader_node_id;
  const append = async (connection, log = 'log') =>
    JSON.parse((await connection.send('POST', `/logs/${log}/append`, tenant.authorization, eventOf(0))).text)
      .sequence;

  const gaps = { SIGKILL: [], SIGTERM: [], killed: [], frozen: [] };
  for (const round of range(rounds)) {
    for (const signal of ['SIGKILL', 'SIGTERM']) {
      const pair = async (connection) => {
        const sequence = await append(connection);
        const { text } = await connection.send(
          'POST',
          `/logs/log/views/view/query?after=${sequence}`,
          tenant.authorization,
        );
        assert.equal(JSON.parse(text).count, sequence);
      };
      gaps[signal].push(await slowestStep(url, () => workers[leader].end(signal), pair));
      workers[leader] = await viewfold.addWorker(leader);
      await until(async () => (await tenant.stats('log')).leader_node_id === leader);
      // Long enough for the other worker's empty sandbox to end, so that each move starts one.
      await sleep(1_500);
    }
    for (const [how, signal] of Object.entries({ killed: 'SIGKILL', frozen: 'SIGSTOP' })) {
      const [log, writer] = [`${how}-${round}`, await viewfold.addGateway()];
      await tenant.createLog(log);
      let last = 0;
      const next = async (connection) => assert.equal(await append(connection, log), ++last);
      await drive({ urls: [writer.url], clients: 1, seconds: 0.1 }, next);
      gaps[how].push(await slowestStep(url, () => process.kill(writer.pid, signal), next));
      await writer.end('SIGKILL');
    }
  }
  const rows = [
    ["Append and query, when the view's worker gets `kill -9`", measured(gaps.SIGKILL, ' ms')],
    ['The same, when it gets SIGTERM', measured(gaps.SIGTERM, ' ms')],
    ["Append through another gateway, when the log's writer gets `kill -9`", measured(gaps.killed, ' ms')],
    ['The same, when it freezes, as with a lost machine', measured(gaps.frozen, ' ms')],
  ];
  return { text: table(['The slowest request; none failed', 'Measured'], rows) };
}
