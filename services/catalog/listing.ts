import { invalid } from '../common/errors.ts';
import type { Queries } from './database.ts';
import { checkText, isUuid } from './names.ts';

export interface ListQuery {
  prefix?: string | undefined;
  /** A name, or an id, which also tells apart the rows that share a name. */
  startAfter?: string | undefined;
  limit: number;
}

export interface Listing<Row> {
  items: Row[];
  hasMore: boolean;
}

const lastUuid = 'ffffffff-ffff-ffff-ffff-ffffffffffff';

/** One page, by name, of what `select` gives. Its rows need a `name` and an `id`. */
export async function listByName<Row>(
  database: Queries,
  { prefix = '', startAfter = '', limit }: ListQuery,
  select: string,
  ...values: unknown[]
): Promise<Listing<Row>> {
  checkText('prefix', prefix);
  checkText('start_after', startAfter);
  const $ = (offset: number) => `$${values.length + offset}`;
  const from = `from (${select}) as item`;
  const [after] = isUuid(startAfter)
    ? await database.rows<{ name: string; id: string }>(
        `select name, id ${from} where id = ${$(1)}`,
        ...values,
        startAfter,
      )
    : [{ name: startAfter, id: lastUuid }];
  if (!after)
    throw invalid('No item has the id in start_after. It may have been deleted: give its name instead.');
  const rows = await database.rows<Row>(
    `select * ${from} where starts_with(name, ${$(1)}) and (name, id) > (${$(2)}, ${$(3)})
     order by name, id limit ${$(4)}`,
    ...[...values, prefix, after.name, after.id, limit + 1],
  );
  return { items: rows.slice(0, limit), hasMore: rows.length > limit };
}
