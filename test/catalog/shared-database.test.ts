/** `migrate` and `restore` in a database that has other things in it. */
import { expect, onTestFinished, test } from 'vitest';
import { FileReader } from '../../services/backup/file-reader.ts';
import { migratedObjects } from '../../services/backup/migrated-objects.ts';
import { restore } from '../../services/backup/restore.ts';
import { connectClient, migrateTo, newestVersion } from '../../services/catalog/migrate.ts';
import { createLogger } from '../../services/common/logger.ts';
import { packagePath } from '../../services/common/paths.ts';
import { loadSettings } from '../../services/common/settings.ts';
import { fail } from '../backup/fixtures.ts';
import { refusal, sql, withJetStream } from '../embedded/fixtures.ts';
import { sharedInstallation } from '../support/installation.ts';
import { migrateAt, newDatabase, shapeOf, withPath } from './fixtures.ts';

const installation = sharedInstallation({ gateways: 0, workers: 0 });
const database = (options?: string) => newDatabase(installation.servers.databaseUrl, options);
const inNats: <T>(use: Parameters<typeof withJetStream<T>>[1]) => Promise<T> = (use) =>
  withJetStream(installation.servers.natsUrl, use);
const streams = () => inNats((nats) => nats.streams.names().next());

async function restoreAt(url: string, { cutShort = false } = {}) {
  onTestFinished(async () => {
    for (const name of await streams()) await inNats((nats) => nats.streams.delete(name));
  });
  const stopping = new AbortController();
  const file = await FileReader.open(packagePath('test/full/backup/format-1.backup'), stopping.signal);
  const progress = (line) => cutShort && line === 'Restoring the catalog' && stopping.abort();
  const settings = loadSettings({ flags: { 'database.url': url, 'nats.url': installation.servers.natsUrl } });
  const job = { file, contents: await file.verify(), progress };
  await restore(settings, createLogger('silent'), job).finally(() => file.stop());
}

const theirTable = (name: string) => `
  create table ${name} (id int primary key); insert into ${name} values (1);
  create view report as select * from ${name}; create table notes (id int references ${name})`;

test.for([
  ['logs', theirTable('logs')],
  ['api_keys', theirTable('api_keys')],
  ['tenants', 'create table tenants (id int)'],
  ['unfinished_restore', theirTable('unfinished_restore')],
  ['schemaversion', 'create table schemaversion as select 99 as version'],
  ['schemaversion', `create table schemaversion as select 1 as version, 'catalog' as name, 'theirs' as md5`],
  ['schemaversion', 'create table schemaversion (script text)'],
  ['lifecycle', `create type lifecycle as enum ('born'); create table notes (state lifecycle)`],
  ['logs_by_name', 'create table notes (id int); create index logs_by_name on notes (id)'],
])("another program's %s is named, and nothing changes", async ([name, theirs]) => {
  const url = await database();
  await sql(url, theirs);
  const before = await shapeOf(url);

  for (const attempt of [restoreAt, migrateAt])
    expect(await refusal(attempt(url))).toMatch(new RegExp(`\\b${name}\\b.* schema of its own`));
  expect(await shapeOf(url)).toEqual(before);
  expect(await streams()).toEqual([]);
});

test.for([
  ['view report', 'create view report as select name from logs'],
  ['table notes', 'create table notes (tenant uuid references tenants)'],
  ['table notes', 'create table notes (state lifecycle)'],
])('a restore leaves an empty catalog alone if the %s depends on it', async ([name, theirs]) => {
  const url = await database();
  await migrateAt(url);
  await sql(url, theirs);
  const before = await shapeOf(url);

  expect(await refusal(restoreAt(url))).toContain(name);
  expect(await shapeOf(url)).toEqual(before);
});

test("a table is not the catalog's for having a name that only a later migration uses", async () => {
  const url = await database();
  const client = await connectClient(loadSettings({ flags: { 'database.url': url } }));
  await migrateTo(client, 5).finally(() => client.end());
  await sql(url, theirTable('basins'));

  expect(await refusal(restoreAt(url))).toContain('"basins" already exists');
  expect(await sql(url, 'select id from report')).toEqual([{ id: 1 }]);
});

test('what has another name, or is of another kind, stays and does not block a restore', async () => {
  const url = await database();
  await sql(url, `${theirTable('orders')}; create function logs() returns int return 7`);
  await migrateAt(url);
  await restoreAt(url);

  expect(await sql(url, 'select id, logs() from report')).toEqual([{ id: 1, logs: 7 }]);
  expect(await sql(url, 'select from logs')).toHaveLength(1);
});

test('a restore that is run again does not clear what someone else has stored meanwhile', async () => {
  const url = await database();
  expect(await refusal(restoreAt(url, { cutShort: true }))).toContain('did not finish');

  for (const name of ['VF_LOG_of-another-catalog', 'VF_THEIRS']) {
    await inNats(async (nats) => {
      await nats.streams.add({ name, subjects: ['theirs'] });
      await nats.jetstream().publish('theirs', 'x');
    });
    expect(await refusal(restoreAt(url))).toContain(`NATS has the stream ${name}`);
    expect(await inNats((nats) => nats.streams.info(name))).toMatchObject({ state: { messages: 1 } });
    await inNats((nats) => nats.streams.delete(name));
  }
  await restoreAt(url);
});

test.for(['second', 'second,public'])('the search path %s gets a catalog of its own', async (schemas) => {
  const url = await database();
  await migrateAt(url);
  await sql(url, `insert into tenants (id, name) values (gen_random_uuid(), 'first'); create schema second`);
  const before = await shapeOf(url);

  expect(await migrateAt(withPath(url, schemas))).toHaveLength(newestVersion());
  await restoreAt(withPath(url, schemas));
  expect(await sql(url, 'select from second.logs')).toHaveLength(1);
  expect(await sql(url, 'select name from public.tenants')).toEqual([{ name: 'first' }]);
  expect(await shapeOf(url)).toEqual(before);
});

test('the tables that a backup takes for ours are those that the migrations make', async () => {
  const tables = await sql(
    installation.servers.databaseUrl,
    `select tablename from pg_tables where schemaname = 'public' and tablename <> 'schemaversion' order by 1`,
  );

  expect(migratedObjects(newestVersion()).table.sort()).toEqual(tables.map(({ tablename }) => tablename));
});

test('a database that cannot hold a catalog is refused with its reason', async () => {
  const latin = await database(`encoding 'LATIN1' template template0`);
  const readOnly = await database();
  await sql(readOnly, `alter database ${readOnly.split('/').at(-1)} set default_transaction_read_only = on`);
  const failing = (args, url) => fail(args, { ...installation.env, VIEWFOLD_DATABASE_URL: url });

  expect(await failing(['gateway', '--port', '0'], latin)).toContain('encoding LATIN1');
  for (const attempt of [restoreAt, migrateAt]) {
    expect(await refusal(attempt(latin))).toContain('encoding LATIN1');
    expect(await refusal(attempt(withPath(readOnly, 'missing')))).toContain('search_path names no schema');
    expect(await refusal(attempt(`${readOnly}?sslrootcert=/missing.crt`))).toContain('/missing.crt');
  }
  expect(await failing(['migrate'], readOnly)).toMatch(/^Cannot migrate the catalog: .*read-only/);
});
