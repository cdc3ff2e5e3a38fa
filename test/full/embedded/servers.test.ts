import { once } from 'node:events';
import { appendFileSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { MiB } from '../../../services/common/limits.ts';
import { findNatsBinary } from '../../../services/embedded/nats-binary.ts';
import { startNats } from '../../../services/embedded/nats.ts';
import { identify } from '../../../services/embedded/process-identity.ts';
import {
  expectInBoth,
  refusal,
  scratchFolder,
  sql,
  start,
  storeInBoth,
  withJetStream,
} from '../../embedded/fixtures.ts';

const modeOf = (path: string) => statSync(path).mode & 0o777;

test('secrets, ports and data survive a restart', async () => {
  const dir = join(scratchFolder(), 'a "quoted" $näme');
  const first = await start(dir);
  await storeInBoth(first, 'grüße 🌍');
  await first.stop();
  expect([await identify(first.nats.pid), await identify(first.postgres.pid)]).toEqual([
    undefined,
    undefined,
  ]);

  const second = await start(dir);
  expect(second.secrets).toEqual(first.secrets);
  expect(second.secrets.adminKey).toMatch(/^vfa_[\w-]{43}$/);
  expect(second.secrets.apiKey).toMatch(/^vf_[\w-]{43}$/);
  expect([second.natsUrl, second.databaseUrl]).toEqual([first.natsUrl, first.databaseUrl]);
  await expectInBoth(second, 'grüße 🌍');
});

test('the servers are private and durable', async () => {
  const parent = scratchFolder();
  const dir = join(parent, 'data');
  const { natsUrl, databaseUrl } = await start(dir);
  const withPassword = (url: string, password: string) => Object.assign(new URL(url), { password }).href;

  await expect(sql(withPassword(databaseUrl, 'wrong'), 'select 1')).rejects.toThrow(
    /password authentication/,
  );
  for (const password of ['wrong', '']) {
    await expect(withJetStream(withPassword(natsUrl, password), async () => {})).rejects.toThrow(
      /Authorization/,
    );
  }
  expect([parent, dir, join(dir, 'secrets.json')].map(modeOf)).toEqual([0o700, 0o700, 0o600]);
  const names = `'fsync', 'listen_addresses', 'server_encoding', 'unix_socket_directories'`;
  expect(
    await sql(databaseUrl, `select setting from pg_settings where name in (${names}) order by name`),
  ).toEqual(['on', '127.0.0.1', 'UTF8', ''].map((setting) => ({ setting })));
});

test('a server comes back on its port after a kill, and only an exit unasked for is a failure', async () => {
  const embedded = await start(scratchFolder());
  await storeInBoth(embedded, 'kept');
  for (const server of [embedded.nats, embedded.postgres]) {
    await server.kill();
    await server.restart();
    await server.restart();
  }
  await expectInBoth(embedded, 'kept');

  process.kill(embedded.postgres.pid, 'SIGKILL');
  expect((await embedded.failed).message).toMatch(/^Postgres stopped unexpectedly \(SIGKILL\)/);
});

test('a port that was taken since the last run is given up', async () => {
  const options = { binary: await findNatsBinary(), dir: scratchFolder(), password: 'secret' };
  const squatter = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void squatter.close());
  await once(squatter, 'listening');
  const { port } = squatter.address() as { port: number };

  const nats = await startNats({ ...options, port });
  onTestFinished(() => nats.stop());
  expect(nats.port).not.toBe(port);
  await withJetStream(nats.url, (manager) => manager.getAccountInfo());
});

test('a storage cap adds to the JetStream settings, and syncing stays on', async () => {
  const dir = scratchFolder();
  const extraConfig = 'jetstream { max_file_store: 1MB }\nhttp: "127.0.0.1:-1"';
  const nats = await startNats({ binary: await findNatsBinary(), dir, password: 'secret', extraConfig });
  onTestFinished(() => nats.stop());
  const monitor = /http monitor on (\S+)/.exec(readFileSync(join(dir, 'server.log'), 'utf8'))?.[1];

  expect(await (await fetch(`http://${monitor}/varz`)).json()).toMatchObject({
    host: '127.0.0.1',
    max_payload: 16 * MiB,
    jetstream: { config: { max_storage: MiB, sync_always: true, store_dir: join(dir, 'jetstream') } },
  });
});

test('a long server log is cut, and its end is kept', async () => {
  const dir = scratchFolder();
  const log = join(dir, 'server.log');
  writeFileSync(log, Buffer.alloc(9 * MiB, '.'));
  appendFileSync(log, 'last words');
  const nats = await startNats({ binary: await findNatsBinary(), dir, password: 'secret' });
  await nats.stop();

  expect(statSync(log).size).toBeLessThan(MiB);
  expect(statSync(`${log}.1`).size).toBe(4 * MiB);
  expect(readFileSync(`${log}.1`, 'utf8').slice(-10)).toBe('last words');
});

test('a server that will not start is reported with its reason, and takes the other down', async () => {
  const dir = scratchFolder();
  await (await start(dir)).stop();
  appendFileSync(join(dir, 'postgres/data/postgresql.conf'), 'shared_buffers = plenty\n');

  expect(await refusal(start(dir))).toMatch(/^Postgres did not start \(.*contains errors.*server\.log/);
  const { pid } = JSON.parse(readFileSync(join(dir, 'nats/process.json'), 'utf8'));
  expect(await identify(pid)).toBeUndefined();
  expect(existsSync(join(dir, 'lock'))).toBe(false);
});

test('an aborted start leaves a folder that the next start can use', async () => {
  const dir = scratchFolder();
  const aborting = new AbortController();
  const attempt = start(dir, { signal: aborting.signal }).catch((error: unknown) => error);
  await expect.poll(() => readdirSync(join(dir, 'postgres/data.draft')), { interval: 5 }).toContain('base');
  aborting.abort(new Error('enough'));
  expect(await attempt).toBe(aborting.signal.reason);

  expect(await sql((await start(dir)).databaseUrl, 'select 1 as one')).toEqual([{ one: 1 }]);
});
