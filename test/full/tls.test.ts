import { execFileSync } from 'node:child_process';
import { chownSync, copyFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { findNatsBinary } from '../../services/embedded/nats-binary.ts';
import { startNats } from '../../services/embedded/nats.ts';
import { scratchFolder, sql } from '../embedded/fixtures.ts';
import { ok } from '../support/http.ts';
import { ownInstallation } from '../support/installation.ts';
import { newLog } from '../support/logs.ts';

/** A certificate that is its own authority. */
function certificate(dir: string, name: string, names: string) {
  const [cert, key] = [join(dir, `${name}.crt`), join(dir, `${name}.key`)];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'.split(' ');
  const details = [
    '-subj',
    `/CN=${name}`,
    '-addext',
    `subjectAltName=${names}`,
    '-out',
    cert,
    '-keyout',
    key,
  ];
  execFileSync('openssl', [...request, ...details], { stdio: 'ignore' });
  return { cert, key };
}

test('both servers are reached over TLS with passwords given apart, and the wrong server is refused', async () => {
  const dir = scratchFolder();
  const server = certificate(dir, 'server', 'IP:127.0.0.1,DNS:localhost');
  const client = certificate(dir, 'client', 'DNS:client');
  const password = 'p@ss/%word';
  const extraConfig = `tls { cert_file: "${server.cert}", key_file: "${server.key}", ca_file: "${client.cert}", verify: true, timeout: 20 }`;
  const nats = await startNats({
    binary: await findNatsBinary(),
    dir: join(dir, 'nats'),
    password,
    extraConfig,
  });
  onTestFinished(() => nats.stop());
  const installation = await ownInstallation({ gateways: 0, workers: 0 });
  const { databaseUrl, postgres } = installation.servers;
  const data = join(installation.dataDir!, 'postgres/data');
  for (const [from, name] of [
    [server.cert, 'server.crt'],
    [server.key, 'server.key'],
  ]) {
    copyFileSync(from, join(data, name));
    chownSync(join(data, name), statSync(data).uid, statSync(data).gid);
  }
  await sql(databaseUrl, 'alter system set ssl = on');
  await postgres.restart();
  const database = new URL(databaseUrl);
  const secure = (authority: string) =>
    `postgres://${database.username}@localhost:${database.port}${database.pathname}?sslmode=verify-full&sslrootcert=${authority}`;
  const env = {
    VIEWFOLD_NATS_URL: `tls://127.0.0.1:${nats.port}`,
    VIEWFOLD_NATS_USER: 'viewfold',
    VIEWFOLD_NATS_PASSWORD: password,
    VIEWFOLD_NATS_CA_FILE: server.cert,
    VIEWFOLD_NATS_CERT_FILE: client.cert,
    VIEWFOLD_NATS_KEY_FILE: client.key,
    VIEWFOLD_DATABASE_URL: secure(server.cert),
    VIEWFOLD_DATABASE_PASSWORD: database.password,
  };

  await Promise.all([installation.addGateway(env), installation.addWorker('worker', env)]);
  const log = await newLog(await installation.newTenant());
  await ok(log.append('x'));
  expect((await (await log.deploy('tiny')).query('after=1&timeout_ms=60000')).bytes.readUInt32LE()).toBe(1);
  const connections = `select distinct ssl from pg_stat_ssl join pg_stat_activity using (pid) where application_name = 'viewfold'`;
  expect(await sql(databaseUrl, connections)).toEqual([{ ssl: true }]);

  const refusal = async (role: string, change: object) =>
    (await installation.run([role], { ...env, ...change }).exited).stderr;
  expect(await refusal('worker', { VIEWFOLD_NATS_CA_FILE: client.cert })).toMatch(
    /Cannot connect to NATS.*certificate/,
  );
  expect(await refusal('worker', { VIEWFOLD_NATS_CA_FILE: join(dir, 'none') })).toMatch(
    'VIEWFOLD_NATS_CA_FILE',
  );
  expect(await refusal('migrate', { VIEWFOLD_DATABASE_URL: secure(client.cert) })).toMatch(
    /Cannot connect to Postgres.*certificate/,
  );
  const required = (mode: string) => ({ VIEWFOLD_DATABASE_URL: `${databaseUrl}?sslmode=${mode}` });
  for (const role of ['migrate', 'gateway'])
    expect(await refusal(role, required('require'))).toMatch(/sslrootcert=FILE.*sslmode=no-verify/);
  expect(await refusal('migrate', required('no-verify'))).toBe('');
  const plain = { VIEWFOLD_NATS_URL: installation.servers.natsUrl.replace('nats:', 'tls:') };
  expect((await installation.run(['worker'], plain).exited).stderr).toMatch(/Cannot connect to NATS.*tls/);
});
