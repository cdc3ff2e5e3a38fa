import { randomUUID } from 'node:crypto';
import { migrate } from '../../services/catalog/migrate.ts';
import { loadSettings } from '../../services/common/settings.ts';
import { sql } from '../embedded/fixtures.ts';

/** The URL of a new database on the server of `url`. */
export async function newDatabase(url: string, options = ''): Promise<string> {
  const name = `db_${randomUUID().slice(0, 8)}`;
  await sql(url, `create database ${name} ${options}`);
  return url.replace(/\w+$/, name);
}

export const migrateAt = (url: string) => migrate(loadSettings({ flags: { 'database.url': url } }));

export const withPath = (url: string, schemas: string) =>
  `${url}?options=${encodeURIComponent(`-c search_path=${schemas}`)}`;

/** Every table, view and constraint of a database, by identity, so that one that was made anew differs. */
export const shapeOf = (url: string) =>
  sql(
    url,
    `select oid, relname as name from pg_class where relnamespace = 'public'::regnamespace
     union all select oid, conname from pg_constraint where connamespace = 'public'::regnamespace order by 1`,
  );
