import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Database } from '../../../services/catalog/database.ts';
import { createLogger } from '../../../services/common/logger.ts';
import { packagePath } from '../../../services/common/paths.ts';
import { freePort } from '../../../services/embedded/ports.ts';
import { fail, scratchFile, succeed } from '../../backup/fixtures.ts';
import { newDatabase } from '../../catalog/fixtures.ts';
import { scratchFolder, sql } from '../../embedded/fixtures.ts';
import { ok } from '../../support/http.ts';
import { ownInstallation } from '../../support/installation.ts';
import { newLog } from '../../support/logs.ts';
import { settingsOf } from '../backup/fixtures.ts';

/** In transaction mode, and with a different session for each transaction where it has several. */
async function behindPgBouncer(databaseUrl: string): Promise<string> {
  const [url, dir, port] = [new URL(databaseUrl), scratchFolder(), await freePort()];
  chmodSync(dir, 0o755);
  writeFileSync(join(dir, 'users'), `"${url.username}" "${url.password}"\n`);
  const config = `[databases]
* = host=127.0.0.1 port=${url.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = ${dir}/users
pool_mode = transaction
server_round_robin = 1
default_pool_size = 3
min_pool_size = 3
${process.getuid!() === 0 ? 'user = nobody' : ''}
`;
  writeFileSync(join(dir, 'pgbouncer.ini'), config);
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn('pgbouncer', [join(dir, 'pgbouncer.ini')], { env, stdio: 'ignore' });
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child, 'spawn');
  url.port = `${port}`;
  await expect.poll(() => sql(url.href, 'select')).toHaveLength(1);
  return url.href;
}

test('migrating, restoring, serving and backing up work through PgBouncer', async () => {
  const installation = await ownInstallation({ gateways: 0, workers: 0 });
  const direct = await newDatabase(installation.servers.databaseUrl);
  const env = Object.assign(installation.env, { VIEWFOLD_DATABASE_URL: await behindPgBouncer(direct) });
  const restore = ['restore', packagePath('test/full/backup/format-1.backup')];

  await succeed(['migrate'], env);
  await succeed(restore, env);
  expect(await sql(direct, `select from pg_locks where locktype = 'advisory'`)).toEqual([]);
  expect(await fail(restore, env)).toContain('never replaces data');
  await installation.addGateway();
  await ok((await newLog(await installation.newTenant())).append('x'));
  expect(await succeed(['backup', scratchFile()], env)).toMatchObject({ logs: 2, events: 4 });

  const database = new Database(settingsOf(env), createLogger('silent'));
  onTestFinished(() => database.stop());
  const shown = await database.transaction((queries) =>
    queries.rows('show idle_in_transaction_session_timeout'),
  );
  expect(shown).toEqual([{ idle_in_transaction_session_timeout: '30s' }]);
});
