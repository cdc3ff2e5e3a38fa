import { networkInterfaces } from 'node:os';
import { until } from '../support/load.js';
import { scratchFolder, start, startNode } from '../support/processes.js';

const json = 'content-type: application/json\r\n';
const binary = new URL(
  `node_modules/@restatedev/restate-server-linux-${process.arch}/bin/restate-server`,
  import.meta.url,
);

export async function startPeer() {
  if (Object.keys(networkInterfaces()).join() !== 'lo') {
    throw new Error('Restate calls out when it starts, so it runs only where there is nothing but loopback.');
  }
  await startNode(new URL('restate-service.js', import.meta.url), [], {
    env: { RESTATE_LOGGING: 'ERROR' },
  }).report();
  const env = {
    RESTATE_DISABLE_TELEMETRY: 'true',
    RESTATE_DEFAULT_NUM_PARTITIONS: '2',
    RESTATE_LOG_FILTER: 'error',
  };
  start(binary.pathname, [], { cwd: scratchFolder(), env, stdio: ['ignore', 'ignore', 'inherit'] });
  const post = (url, body) =>
    fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body }).then(
      ({ ok }) => ok,
      () => false,
    );
  await until(() => post('http://127.0.0.1:9070/deployments', '{"uri":"http://127.0.0.1:9080"}'), 250);
  await until(() => post('http://127.0.0.1:8080/counter/ready/get', '0'), 250);

  const call = async (connection, path, body) =>
    Number((await connection.send('POST', `/counter/${path}`, json, body)).text);
  return {
    urls: ['http://127.0.0.1:8080'],
    create() {},
    append: (connection, log, body) => call(connection, `${log}/add`, body),
    query: (connection, log, _after, input) => call(connection, `${log}/get`, input),
    count: (connection, log) => call(connection, `${log}/get`, '0'),
  };
}
