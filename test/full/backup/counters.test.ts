import { expect, onTestFinished, test } from 'vitest';
import { listCounters } from '../../../services/backup/tables.ts';
import { Database } from '../../../services/catalog/database.ts';
import { createLogger } from '../../../services/common/logger.ts';
import { scratchFolder, start } from '../../embedded/fixtures.ts';
import { settingsOf } from './fixtures.ts';

test("the catalog's counters are found, and those of another program are not", async () => {
  const { databaseUrl } = await start(scratchFolder());
  const database = new Database(settingsOf({ VIEWFOLD_DATABASE_URL: databaseUrl }), createLogger('silent'));
  onTestFinished(() => database.stop());
  await database.rows(`
    create table ours (a serial, b bigint generated always as identity (start 5));
    create table theirs (a serial);
    create sequence named;
    insert into ours default values;
    insert into theirs default values;
    select setval('named', 9)`);

  const counters = await listCounters(database, ['ours', 'named']);

  expect(Object.fromEntries(counters.map(({ name, value }) => [name, value]))).toEqual({
    ours_a_seq: '1',
    ours_b_seq: '5',
    named: '9',
  });
});
