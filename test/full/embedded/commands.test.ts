import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder, start } from '../../embedded/fixtures.ts';
import { launch } from '../../support/command.ts';
import { startDev } from '../../support/dev.ts';
import { ok } from '../../support/http.ts';
import { newLog } from '../../support/logs.ts';

test('a gateway and a worker join with the env that dev prints', async () => {
  const dev = await startDev(scratchFolder(), ['--workers', '0']);
  const { env } = dev.ready;
  const [gateway, worker] = [
    launch(['gateway', '--port', '0', '--json'], { env }),
    launch(['worker', '--node-id', 'w7', '--json'], { env }),
  ];
  onTestFinished(async () => void (await Promise.all([gateway.kill(), worker.kill()])));
  const log = await newLog(dev.client.at(await gateway.ready()));
  expect(await worker.ready()).toMatchObject({ pid: worker.pid });

  expect(await (await log.deploy('tiny')).stats()).toMatchObject({ leader_node_id: 'w7' });
  expect((await ok(log.client.as(dev.ready.admin_key).get('/admin/tenants'))).tenants).toMatchObject([
    { name: 'dev' },
  ]);
  expect(await Promise.all([gateway.stop(), worker.stop()])).toMatchObject([{ code: 0 }, { code: 0 }]);
});

/** The one line with which a command fails, apart from progress. */
async function failure(args: string[], env = {}) {
  const { code, stdout, stderr } = await launch(args, { env }).exited;
  const lines = stderr.split('\n').filter((line) => line && !line.startsWith('Starting'));
  expect({ code, stdout, lines }).toEqual({ code: 1, stdout: '', lines: [expect.any(String)] });
  return lines[0];
}

test('a busy port, a locked folder and a missing binary each get one line that says what to do', async () => {
  const squatter = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void squatter.close());
  await once(squatter, 'listening');
  const { port } = squatter.address() as AddressInfo;
  const dataDir = join(scratchFolder(), 'data');
  const dev = ['dev', '--data-dir', dataDir, '--port'];

  expect(await failure([...dev, `${port}`])).toMatch(
    `Port ${port} is in use. Stop what listens there, or choose another with --port.`,
  );
  expect(existsSync(dataDir)).toBe(false);
  expect(await failure([...dev, '0'], { VIEWFOLD_NATS_BINARY: join(dataDir, 'absent') })).toMatch(
    /absent.*VIEWFOLD_NATS_BINARY/,
  );
  await start(dataDir);
  expect(await failure([...dev, '0'])).toMatch(new RegExp(`${process.pid}.*--data-dir`));
});

test('a gateway says what it lacks, and migrate supplies it once', async () => {
  const { natsUrl, databaseUrl } = await start(scratchFolder());
  const env = { VIEWFOLD_NATS_URL: natsUrl, VIEWFOLD_DATABASE_URL: databaseUrl };
  const migrate = async () => (await launch(['migrate', '--json'], { env }).ready()).migrations;
  const wrongPassword = (url: string) => url.replace(/:[^:]+@/, ':hunter2@');

  expect(await failure(['gateway'])).toMatch('Set VIEWFOLD_DATABASE_URL');
  expect(await failure(['gateway', '--port', 'http'])).toMatch('must be a whole number');
  expect(await failure(['gateway'], env)).toMatch('Run "viewfold migrate" first.');
  const refusals = [
    await failure(['migrate'], { VIEWFOLD_DATABASE_URL: wrongPassword(databaseUrl) }),
    await failure(['worker'], { VIEWFOLD_NATS_URL: wrongPassword(natsUrl) }),
  ];
  expect(refusals.join()).toMatch(/Check VIEWFOLD_DATABASE_URL.*Check VIEWFOLD_NATS_URL/);
  expect(refusals.join()).not.toMatch('hunter2');
  expect(
    (await Promise.all([migrate(), migrate()])).flat().filter((name) => name === '1 catalog'),
  ).toHaveLength(1);
  expect(await migrate()).toEqual([]);
});
