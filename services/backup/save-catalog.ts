import { cannotConnect, type Database, type Queries } from '../catalog/database.ts';
import { assertNotRestoring, catalogVersion, newestVersion } from '../catalog/migrate.ts';
import { CommandError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { packageVersion } from '../common/paths.ts';
import type { FileWriter } from './file-writer.ts';
import type { Start } from './format.ts';
import { Inventory } from './inventory.ts';
import { migratedObjects } from './migrated-objects.ts';
import type { Progress } from './progress.ts';
import { fixTextForms, listCounters, listTables, quote, type Table } from './tables.ts';

/** Starts the file with every table as it stood at one moment. An older catalog is copied as it is. */
export async function saveCatalog(database: Database, out: FileWriter, warn: Progress): Promise<Inventory> {
  await database.rows('select').catch((error: Error) => {
    throw cannotConnect(error.cause ?? error);
  });
  await assertNotRestoring(database);
  if ((await catalogVersion(database)) === 0)
    throw new CommandError('The database holds no catalog, so there is nothing to back up.');

  return database.transaction(async (copy) => {
    await copy.rows('set transaction isolation level repeatable read, read only');
    await fixTextForms(copy);
    const version = await catalogVersion(copy);
    if (version > newestVersion())
      throw new CommandError('The catalog is from a newer Viewfold. Back it up with that release.');
    const createdAt = new Date().toISOString();
    const start: Start = { release: packageVersion(), createdAt, catalogVersion: version };
    await out.addJson('start', '', start);
    const ours = migratedObjects(version);
    for (const table of await listTables(copy)) {
      if (ours.table.includes(table.name)) await saveTable(copy, table, out);
      else warn(`The table ${table.name} is not part of the catalog, and is left out.`);
    }
    for (const { name, value } of await listCounters(copy, [...ours.table, ...ours.sequence]))
      await out.addJson('counter', name, value);
    return Inventory.take(copy, database);
  });
}

async function saveTable(copy: Queries, { name, columns }: Table, out: FileWriter): Promise<void> {
  const names = columns.map((column) => column.name);
  await out.addJson('table', name, names);
  const texts = names.map((column) => `${quote(column)}::text`).join();
  await copy.rows(
    `declare saving no scroll cursor for select array[${texts}] as texts from only ${quote(name)}`,
  );
  for (;;) {
    const rows = await copy.rows<{ texts: (string | null)[] }>(
      `fetch ${limits.backup.rowsPerEntry} from saving`,
    );
    if (rows.length === 0) break;
    const values = rows.map((row) => row.texts);
    await out.addJson('rows', name, values);
  }
  await copy.rows('close saving');
}
