import { expect, test } from 'vitest';
import { FileReader } from '../../../services/backup/file-reader.ts';
import { restore } from '../../../services/backup/restore.ts';
import { createLogger } from '../../../services/common/logger.ts';
import { packagePath } from '../../../services/common/paths.ts';
import { flagIfNew } from '../../../services/embedded/restore-flag.ts';
import { fail, scratchFile, succeed } from '../../backup/fixtures.ts';
import { refusal, scratchFolder, sql, start, withJetStream } from '../../embedded/fixtures.ts';
import type { Env } from '../../support/command.ts';
import { settingsOf } from './fixtures.ts';

const backup = packagePath('test/full/backup/format-1.backup');
const unfinished = 'run "viewfold restore" again';

/** Stops a restore when all of NATS is loaded, and the catalog is half built. */
async function cutShort(env: Env): Promise<string> {
  const stopping = new AbortController();
  const file = await FileReader.open(backup, stopping.signal);
  const progress = (line: string) => line === 'Restoring the catalog' && stopping.abort();
  const job = { file, contents: await file.verify(), progress };
  return refusal(restore(settingsOf(env), createLogger('silent'), job).finally(() => file.stop()));
}

test('nothing starts on a restore that was cut short, and running it again completes it', async () => {
  const { natsUrl, databaseUrl } = await start(scratchFolder());
  const env = { VIEWFOLD_NATS_URL: natsUrl, VIEWFOLD_DATABASE_URL: databaseUrl };
  await sql(databaseUrl, `create table notes as select 'of another program' as note`);
  expect(await cutShort(env)).toMatch('The restore did not finish');

  for (const command of [['migrate'], ['gateway', '--port', '0'], ['backup', scratchFile()]])
    expect(await fail(command, env)).toMatch(unfinished);
  await succeed(['restore', backup], env);
  expect(await succeed(['backup', scratchFile()], env)).toMatchObject({
    events: 3,
    views: 1,
    snapshots: 1,
    warnings: [expect.stringMatching('notes is not part of the catalog')],
  });
  expect(await sql(databaseUrl, 'select from notes')).toHaveLength(1);

  // The mark of a restore into other servers gives no right to clear these.
  await sql(databaseUrl, 'create database other');
  const other = databaseUrl.replace(/postgres$/, 'other');
  await sql(other, 'create table unfinished_restore as select gen_random_uuid() as id');
  const streams = () => withJetStream(natsUrl, (nats) => nats.streams.names().next());
  const before = await streams();
  expect(await cutShort({ ...env, VIEWFOLD_DATABASE_URL: other })).toMatch('never replaces data');
  expect(await streams()).toEqual(before);
});

test('dev refuses a folder whose restore ended before the servers had started', async () => {
  const dataDir = scratchFolder();
  await flagIfNew(dataDir);

  expect(await fail(['dev', '--data-dir', dataDir, '--port', '0'])).toMatch(unfinished);
});
