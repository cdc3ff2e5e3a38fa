import { readdirSync } from 'node:fs';
import pg from 'pg';
import Postgrator from 'postgrator';
import { CommandError, systemCodeOf } from '../common/errors.ts';
import { packagePath } from '../common/paths.ts';
import type { Settings } from '../common/settings.ts';
import { cannotConnect, connectionOf, type Queries } from './database.ts';

const migrationLock = 0x76_66_6d;
const undefinedTable = '42P01';

/** Brings the catalog up to date in one transaction, and returns the migrations that were run. */
export async function migrate(settings: Settings): Promise<string[]> {
  const client = new pg.Client(connectionOf(settings)).on('error', () => {});
  await client.connect().catch((error: unknown) => {
    throw cannotConnect(error);
  });
  try {
    await client.query('begin');
    await client.query('select pg_advisory_xact_lock($1)', [migrationLock]);
    const postgrator = new Postgrator({
      driver: 'pg',
      migrationPattern: `${packagePath('migrations').replace(/[\\*?()[\]{}]/g, '\\$&')}/*.sql`,
      newline: 'LF',
      execQuery: (sql) => client.query(sql),
    });
    // A catalog that a newer release has migrated is left as it is.
    const due = (await postgrator.getDatabaseVersion()) < newestVersion();
    const done = due ? await postgrator.migrate() : [];
    await client.query('commit');
    return done.map(({ version, name }) => `${version} ${name}`);
  } finally {
    await client.end();
  }
}

export async function assertMigrated(database: Queries): Promise<void> {
  const [row] = await database
    .rows<{ version: number }>('select max(version)::int as version from schemaversion')
    .catch((error: unknown) => {
      if (systemCodeOf(error) === undefinedTable) return [];
      throw cannotConnect((error as Error).cause ?? error);
    });
  if ((row?.version ?? 0) < newestVersion()) {
    throw new CommandError('The catalog is not up to date. Run "viewfold migrate" first.');
  }
}

const newestVersion = () =>
  Math.max(...readdirSync(packagePath('migrations')).map((file) => parseInt(file) || 0));
