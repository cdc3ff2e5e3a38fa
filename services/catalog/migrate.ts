import { hash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import pg from 'pg';
import Postgrator from 'postgrator';
import { CommandError, messageOf, systemCodeOf, ViewfoldError } from '../common/errors.ts';
import { packagePath } from '../common/paths.ts';
import type { Settings } from '../common/settings.ts';
import { cannotConnect, connectionOf, type Queries } from './database.ts';

const migrationLock = 0x76_66_6d;

/** The SQLSTATEs for a table, a type or a function whose name is taken. */
const nameTaken = ['42P07', '42710', '42723'];

export const versionTable = 'schemaversion';

/** Exists from the start of a restore until the installation is whole. */
export const restoreTable = 'unfinished_restore';

export const ourSchema = '(select oid from pg_namespace where nspname = current_schema())';

export const ownPlace = 'Give Viewfold a database or a schema of its own.';

export const restoreUnfinished = () =>
  new CommandError(
    'A restore is under way here, or was cut short. Let it end, or run "viewfold restore" again.',
  );

const foreignTable = (name: string) =>
  new CommandError(`The table ${name} in this database is not Viewfold's. ${ownPlace}`);

/** Brings the catalog up to date in one transaction, and returns the migrations that were run. */
export async function migrate(settings: Settings): Promise<string[]> {
  const client = await connectClient(settings);
  const queries = queriesOf(client);
  try {
    await queries.rows('begin');
    await lockCatalog(queries);
    await assertUsable(queries);
    await assertNotRestoring(queries);
    const done = await migrateTo(client);
    await queries.rows('commit');
    return done;
  } catch (error) {
    if (error instanceof CommandError) throw error;
    throw new CommandError(`Cannot migrate the catalog: ${describeFailure(error)}`, { cause: error });
  } finally {
    await client.end();
  }
}

/** What Postgres has against a change of the catalog's shape, as the end of a message. */
export function describeFailure(error: unknown): string {
  const detail = error instanceof pg.DatabaseError && error.detail;
  const reason = messageOf(error) + (detail ? ` (${detail.replace(/\.$/, '').replaceAll('\n', '; ')})` : '');
  return `${reason}. ${nameTaken.includes(String(systemCodeOf(error))) ? ownPlace : 'Mend that, and run it again.'}`;
}

/** Runs the migrations up to `version` in the caller's transaction. */
export async function migrateTo(client: pg.Client, version = newestVersion()): Promise<string[]> {
  const queries = queriesOf(client);
  const current = await catalogVersion(queries);
  // A catalog that a newer release has migrated is left as it is.
  if (current >= version) return [];
  // Postgrator would take a table of this name in any other schema for it, and not create it.
  if (current === 0)
    await queries.rows(
      `create table ${versionTable} (version bigint primary key, name text, md5 text, run_at timestamptz);
       insert into ${versionTable} values (0)`,
    );
  const postgrator = new Postgrator({
    driver: 'pg',
    schemaTable: versionTable,
    migrationPattern: `${packagePath('migrations').replace(/[\\*?()[\]{}]/g, '\\$&')}/*.sql`,
    newline: 'LF',
    execQuery: (sql) => client.query(sql),
  });
  return (await postgrator.migrate(String(version))).map(({ version, name }) => `${version} ${name}`);
}

/** Keeps others from changing the catalog's shape until the transaction ends. */
export async function lockCatalog(transaction: Queries): Promise<void> {
  await transaction.rows('select pg_advisory_xact_lock($1)', migrationLock);
}

/** A connection without the pool's time-outs, for work that may take long. */
export async function connectClient(settings: Settings): Promise<pg.Client> {
  const connection = connectionOf(settings);
  try {
    const client = new pg.Client(connection).on('error', () => {});
    await client.connect();
    return client;
  } catch (error) {
    throw cannotConnect(error);
  }
}

export const queriesOf = (client: pg.Client): Queries => ({
  rows: async <Row>(sql: string, ...values: unknown[]) => (await client.query(sql, values)).rows as Row[],
});

export async function assertMigrated(database: Queries): Promise<void> {
  try {
    await assertUsable(database);
    await assertNotRestoring(database);
    if ((await catalogVersion(database)) < newestVersion())
      throw new CommandError('The catalog is not up to date. Run "viewfold migrate" first.');
  } catch (error) {
    if (error instanceof CommandError) throw error;
    throw cannotConnect(error instanceof ViewfoldError ? (error.cause ?? error) : error);
  }
}

/** Whether the database can hold a catalog. */
export async function assertUsable(database: Queries): Promise<void> {
  const [found] = await database.rows<{ encoding: string; schema: string | null }>(
    `select current_setting('server_encoding') as encoding, current_schema() as schema`,
  );
  // SQL_ASCII stores whatever bytes it is given.
  if (!['UTF8', 'SQL_ASCII'].includes(found!.encoding))
    throw new CommandError(
      `The database has the encoding ${found!.encoding}, which cannot hold every name. Use one that was created with ENCODING 'UTF8'; "viewfold backup" and "viewfold restore" move a catalog there.`,
    );
  if (found!.schema === null)
    throw new CommandError(
      'The search_path names no schema that this Postgres user may use. Create it first.',
    );
}

export async function assertNotRestoring(database: Queries): Promise<void> {
  if (await restoreId(database)) throw restoreUnfinished();
}

/** The id of the restore that is under way, or was cut short. */
export async function restoreId(database: Queries): Promise<string | undefined> {
  if (!(await hasTable(database, restoreTable))) return undefined;
  const rows = await database.rows<object>(`select * from ${restoreTable} limit 2`);
  const id = /^\[\{"id":"([0-9a-f-]{36})"\}\]$/.exec(JSON.stringify(rows))?.[1];
  if (!id) throw foreignTable(restoreTable);
  return id;
}

/** 0 for a schema without a catalog. Other programs list their migrations under the same name. */
export async function catalogVersion(database: Queries): Promise<number> {
  if (!(await hasTable(database, versionTable))) return 0;
  const rows = await database.rows<{ version?: unknown; md5?: unknown }>(`select * from ${versionTable}`);
  const ours = hash('md5', migrationTexts(1)[0]!.replaceAll('\r\n', '\n'));
  if (!rows.some(({ md5 }) => md5 === ours)) throw foreignTable(versionTable);
  return Math.max(...rows.map(({ version }) => Number(version)));
}

/** Only the first schema of the search path counts, since a later one may hold another installation. */
async function hasTable(database: Queries, name: string): Promise<boolean> {
  const sql = `select from pg_class where relnamespace = ${ourSchema} and relname = $1`;
  return (await database.rows(sql, name)).length > 0;
}

const migrationFiles = () =>
  readdirSync(packagePath('migrations'))
    .filter((file) => /^\d+\.do\..*\.sql$/.test(file))
    .sort();

export const newestVersion = () => parseInt(migrationFiles().at(-1)!);

export const migrationTexts = (version: number) =>
  migrationFiles()
    .filter((file) => parseInt(file) <= version)
    .map((file) => readFileSync(packagePath('migrations', file), 'utf8'));
