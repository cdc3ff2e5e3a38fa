import type pg from 'pg';
import type { Queries } from '../catalog/database.ts';
import {
  catalogVersion,
  lockCatalog,
  migrateTo,
  ourSchema,
  queriesOf,
  restoreTable,
  versionTable,
} from '../catalog/migrate.ts';
import { CommandError } from '../common/errors.ts';
import type { Contents, FileReader } from './file-reader.ts';
import { jsonOf, type Absent } from './format.ts';
import { migratedObjects, objectKinds } from './migrated-objects.ts';
import { fixTextForms, listTables, quote, type Table } from './tables.ts';

/**
 * Builds the catalog as it was at the backup's version, fills it, and migrates on. All of that is in the
 * caller's transaction, which also removes the flag: its commit is what makes the installation whole.
 */
export async function loadCatalog(client: pg.Client, file: FileReader, contents: Contents): Promise<void> {
  const queries = queriesOf(client);
  await lockCatalog(queries);
  await fixTextForms(queries);
  // Gateways that run already go on signing tokens with their keys.
  const signingKeys =
    (await catalogVersion(queries)) > 0 ? await queries.rows('select * from signing_keys') : [];
  await rebuildCatalog(client, contents.catalogVersion);
  const ours = migratedObjects(contents.catalogVersion).table;
  const tables = (await listTables(queries)).filter(({ name }) => ours.includes(name));
  await withoutChecks(queries, tables, () => loadRows(queries, file, tables));
  await migrateTo(client);
  await queries.rows(
    'insert into signing_keys select * from json_populate_recordset(null::signing_keys, $1) on conflict do nothing',
    JSON.stringify(signingKeys),
  );
  await leaveToJanitor(queries, contents.absent);
  await queries.rows(`drop table ${restoreTable}`);
}

/**
 * Replaces the catalog, which may be of a later version than the backup, with an empty one of `version`. Only
 * what its recorded migrations made is dropped, and Postgres refuses that if anything else depends on it.
 */
export async function rebuildCatalog(client: pg.Client, version: number): Promise<void> {
  const queries = queriesOf(client);
  const current = await catalogVersion(queries);
  const objects = migratedObjects(current);
  if (current > 0) objects.table.push(versionTable);
  const [{ schema }] = (await queries.rows('select current_schema() as schema')) as [{ schema: string }];
  for (const kind of objectKinds) {
    const names = objects[kind].map((name) => `${quote(schema)}.${quote(name)}`);
    if (names.length > 0) await queries.rows(`drop ${kind} if exists ${names.join()} restrict`);
  }
  await migrateTo(client, version);
}

/** Lets rows come in any order and fire no triggers. Putting the foreign keys back checks every row. */
async function withoutChecks(queries: Queries, tables: Table[], load: () => Promise<void>): Promise<void> {
  const names = tables.map(({ name }) => name);
  const alter = (table: string, how: string) => queries.rows(`alter table ${quote(table)} ${how}`);
  const keys = await queries.rows<{ table: string; name: string; definition: string }>(
    `select relname as table, conname as name, pg_get_constraintdef(pg_constraint.oid) as definition
     from pg_constraint join pg_class on pg_class.oid = conrelid
     where contype = 'f' and relnamespace = ${ourSchema} and relname = any($1)`,
    names,
  );
  for (const { table, name } of keys) await alter(table, `drop constraint ${quote(name)}`);
  for (const name of names) await alter(name, 'disable trigger user');
  // Rows that a migration inserts are in the backup too.
  await queries.rows(`truncate ${names.map((name) => quote(name)).join()}`);
  await load();
  for (const name of names) await alter(name, 'enable trigger user');
  for (const { table, name, definition } of keys)
    await alter(table, `add constraint ${quote(name)} ${definition}`);
}

async function loadRows(queries: Queries, file: FileReader, tables: Table[]) {
  let insert = '';
  for await (const entry of file.entries()) {
    const { kind, name } = entry;
    if (kind === 'table') {
      const table = tables.find((candidate) => candidate.name === name);
      if (!table) throw new CommandError(`The backup has the table ${name}, which no migration adds.`);
      insert = insertInto(table, jsonOf<string[]>(entry));
    } else if (kind === 'rows') {
      await queries.rows(insert, entry.data.toString());
    } else if (kind === 'counter') {
      await queries.rows('select setval(to_regclass($1), $2)', quote(name), jsonOf<string>(entry));
    } else if (kind !== 'start') return;
  }
}

function insertInto(table: Table, columns: string[]): string {
  const values = columns.map((name, index) => {
    const column = table.columns.find((candidate) => candidate.name === name);
    if (!column)
      throw new CommandError(`The backup has the column ${table.name}.${name}, which no migration adds.`);
    return `(texts ->> ${index})::${column.type}`;
  });
  return `insert into ${quote(table.name)} (${columns.map((name) => quote(name)).join()}) overriding system value
          select ${values.join()} from json_array_elements($1) as texts`;
}

/** Nobody can reach what is in these states, and a gateway's janitor removes it with all that hangs on it. */
async function leaveToJanitor(queries: Queries, { tenants, logs, views }: Absent): Promise<void> {
  await queries.rows('update tenants set deleting = true where id = any($1)', tenants);
  await queries.rows(
    `update logs set state = 'removing' where id = any($1) or tenant_id in (select id from tenants where deleting)`,
    logs,
  );
  await queries.rows(
    `update views set state = 'removing' where id = any($1) or log_id in (select id from logs where state = 'removing')`,
    views,
  );
}
