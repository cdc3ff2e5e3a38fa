import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createLogger } from '../../dist/services/common/logger.js';
import { connectNats } from '../../dist/services/nats/nats.js';
import { loadSettings } from '../../dist/services/common/settings.js';
import { findNatsBinary } from '../../dist/services/embedded/nats-binary.js';
import { startNats } from '../../dist/services/embedded/nats.js';
import { until } from './load.js';
import { cleanly, later, scratchFolder, start } from './processes.js';

const binary = () => findNatsBinary({ configured: process.env.VIEWFOLD_NATS_BINARY });

/** The same server that Viewfold gets, which syncs before it acknowledges. */
export async function ownNats() {
  const dir = scratchFolder();
  const server = await startNats({ binary: await binary(), dir, password: 'bench' });
  later(() => server.stop());
  return { dir, server, url: server.url };
}

export async function connectTo(url) {
  const nats = await connectNats(loadSettings({ flags: { 'nats.url': url } }), createLogger('error'));
  later(() => nats.stop());
  return nats;
}

/** Lets `fill` write history to a server's store with syncing off. What is measured comes after a restart. */
export async function preload({ dir, server, url }, fill) {
  await server.stop();
  await cleanly(async () => {
    const config = join(scratchFolder(), 'nats.conf');
    writeFileSync(config, readFileSync(join(dir, 'nats.conf'), 'utf8').replace('sync_interval: always', ''));
    start(await binary(), ['--config', config], { stdio: 'ignore', endWith: 'SIGINT' });
    let nats;
    await until(async () => (nats = await connectTo(url).catch(() => {})));
    await fill(nats);
  });
  await server.restart();
}

/** Publishes `messageOf(0)` and so on, in order, without waiting for each. */
export async function publishAll({ connection }, subject, count, messageOf) {
  for (let index = 0; index < count; index++) {
    if (index % 1000 < 999 && index < count - 1) connection.publish(subject, messageOf(index));
    else await connection.request(subject, messageOf(index), { timeout: 60_000 });
  }
}
