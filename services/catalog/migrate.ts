import { readdirSync } from 'node:fs';
import pg from 'pg';
import Postgrator from 'postgrator';
import { CommandError, systemCodeOf } from '../common/errors.ts';
import { packagePath } from '../common/paths.ts';
import type { Settings } from '../common/settings.ts';
import { cannotConnect, connectionOf, type Queries } from './database.ts';

const migrationLock = 0x76_66_6d;
const undefinedTable = '42P01';

/** Exists from the start of a restore until the installation is whole. */
export const restoreTable = 'unfinished_restore';

export const restoreUnfinished = () =>
  new CommandError(
    'A restore is under way here, or was cut short. Let it end, or run "viewfold restore" again.',
  );

/** Brings the catalog up to date in one transaction, and returns the migrations that were run. */
export async function migrate(settings: Settings): Promise<string[]> {
  const client = await connectClient(settings);
  try {
    await client.query('begin');
    await lockCatalog(queriesOf(client));
    await assertNotRestoring(queriesOf(client));
    const done = await migrateTo(client);
    await client.query('commit');
    return done;
  } finally {
    await client.end();
  }
}

/** Runs the migrations up to `version` in the caller's transaction. */
export async function migrateTo(client: pg.Client, version = newestVersion()): Promise<string[]> {
  const postgrator = new Postgrator({
    driver: 'pg',
    migrationPattern: `${packagePath('migrations').replace(/[\\*?()[\]{}]/g, '\\$&')}/*.sql`,
    newline: 'LF',
    execQuery: (sql) => client.query(sql),
  });
  // A catalog that a newer release has migrated is left as it is.
  const due = (await postgrator.getDatabaseVersion()) < version;
  const done = due ? await postgrator.migrate(String(version)) : [];
  return done.map(({ version, name }) => `${version} ${name}`);
}

/** Keeps others from changing the catalog's shape until the transaction ends. */
export async function lockCatalog(transaction: Queries): Promise<void> {
  await transaction.rows('select pg_advisory_xact_lock($1)', migrationLock);
}

/** A connection without the pool's time-outs, for work that may take long. */
export async function connectClient(settings: Settings): Promise<pg.Client> {
  const client = new pg.Client(connectionOf(settings)).on('error', () => {});
  await client.connect().catch((error: unknown) => {
    throw cannotConnect(error);
  });
  return client;
}

export const queriesOf = (client: pg.Client): Queries => ({
  rows: async <Row>(sql: string, ...values: unknown[]) => (await client.query(sql, values)).rows as Row[],
});

export async function assertMigrated(database: Queries): Promise<void> {
  const version = await catalogVersion(database);
  await assertNotRestoring(database);
  if (version < newestVersion()) {
    throw new CommandError('The catalog is not up to date. Run "viewfold migrate" first.');
  }
}

export async function assertNotRestoring(database: Queries): Promise<void> {
  const flags = await database.rows('select where to_regclass($1) is not null', restoreTable);
  if (flags.length > 0) throw restoreUnfinished();
}

/** 0 for a database without a catalog. */
export async function catalogVersion(database: Queries): Promise<number> {
  const [row] = await database
    .rows<{ version: number | null }>('select max(version)::int as version from schemaversion')
    .catch((error: unknown) => {
      if (systemCodeOf(error) === undefinedTable) return [];
      throw cannotConnect((error as Error).cause ?? error);
    });
  return row?.version ?? 0;
}

export const newestVersion = () =>
  Math.max(...readdirSync(packagePath('migrations')).map((file) => parseInt(file) || 0));
