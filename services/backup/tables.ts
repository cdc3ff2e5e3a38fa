/** The catalog's tables, as Postgres describes them. */
import pg from 'pg';
import type { Queries } from '../catalog/database.ts';
import { ourSchema, versionTable } from '../catalog/migrate.ts';

export const quote = pg.escapeIdentifier;

export interface Table {
  name: string;
  columns: { name: string; type: string }[];
}

/** Every table but the list of migrations, without the columns that Postgres computes. */
export function listTables(queries: Queries): Promise<Table[]> {
  return queries.rows<Table>(
    `select relname as name, json_agg(json_build_object(
       'name', attname, 'type', format_type(atttypid, atttypmod)) order by attnum) as columns
     from pg_class join pg_attribute on attrelid = pg_class.oid
     where relnamespace = ${ourSchema} and relkind = 'r' and relname <> '${versionTable}'
       and attnum > 0 and not attisdropped and attgenerated = ''
     group by relname order by relname`,
  );
}

/** The sequences in use that have one of `names`, or belong to a table that has. */
export function listCounters(queries: Queries, names: string[]): Promise<{ name: string; value: string }[]> {
  return queries.rows(
    `select sequencename as name, last_value::text as value from pg_sequences
     where schemaname = current_schema() and last_value is not null and (sequencename = any($1) or exists (
       select from pg_depend join pg_class as owner on owner.oid = refobjid
       where objid = format('%I.%I', schemaname, sequencename)::regclass and owner.relname = any($1)))`,
    names,
  );
}

/** Makes the text form of values the same on every server, for one transaction. */
export async function fixTextForms(transaction: Queries): Promise<void> {
  const forms = {
    datestyle: 'ISO, YMD',
    intervalstyle: 'postgres',
    timezone: 'UTC',
    bytea_output: 'hex',
    extra_float_digits: '3',
  };
  for (const [name, value] of Object.entries(forms))
    await transaction.rows('select set_config($1, $2, true)', name, value);
}
