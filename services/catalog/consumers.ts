import { randomUUID } from 'node:crypto';
import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Database } from './database.ts';
import { listByName, type ListQuery } from './listing.ts';
import { isViewName } from './names.ts';

/** A named cursor on a log. */
export interface Consumer {
  id: string;
  name: string;
  start: string | null;
  types: string[] | null;
  /** The events after this one are delivered. */
  confirmed: number;
  createdAt: Date;
}

export interface ConsumerSettings {
  /** The sequence that it starts at, if one was given. Another than before moves the cursor. */
  start: string | undefined;
  confirmed: number;
  types: string[] | undefined;
}

const columns = 'id, name, start, types, confirmed::float8, created_at as "createdAt"';
const select = `select ${columns} from consumers where log_id = $1`;

export class Consumers {
  constructor(private readonly database: Database) {}

  put(logId: string, name: string, { start, confirmed, types }: ConsumerSettings): Promise<Consumer> {
    return this.database.transaction(async (transaction) => {
      const locked = await transaction.rows(
        `select from logs where id = $1 and state = 'active' for no key update`,
        logId,
      );
      if (locked.length === 0) throw new ViewfoldError('log_not_found', 'The log has been deleted.');
      const limit = limits.consumersPerLogMax;
      if ((await transaction.rows(`${select} and name <> $2 offset $3`, logId, name, limit - 1)).length > 0) {
        throw new ViewfoldError('quota_exceeded', `A log may have ${limit} consumers. Delete some.`, {
          limit,
        });
      }
      const [consumer] = await transaction.rows<Consumer>(
        `insert into consumers as old (id, log_id, name, start, confirmed, types) values ($1, $2, $3, $4, $5, $6)
         on conflict (log_id, name) do update set types = $6, start = coalesce($4, old.start),
           confirmed = case when coalesce($4, old.start) is distinct from old.start then $5 else old.confirmed end
         returning ${columns}`,
        ...[randomUUID(), logId, name, start, confirmed, types],
      );
      return consumer!;
    });
  }

  async find(logId: string, name: string): Promise<Consumer | undefined> {
    return isViewName(name)
      ? (await this.database.rows<Consumer>(`${select} and name = $2`, logId, name))[0]
      : undefined;
  }

  list(logId: string, query: ListQuery) {
    return listByName<Consumer>(this.database, query, select, logId);
  }

  /** The first sequence that a consumer with a filter has yet to get, or Infinity. */
  async firstFiltered(logId: string): Promise<number> {
    const sql =
      'select min(confirmed)::float8 + 1 as first from consumers where log_id = $1 and types is not null';
    return (await this.database.rows<{ first: number | null }>(sql, logId))[0]?.first ?? Infinity;
  }

  /** Forward only. */
  async confirm(id: string, sequence: number): Promise<Consumer | undefined> {
    const sql = `update consumers set confirmed = greatest(confirmed, $2) where id = $1 returning ${columns}`;
    return (await this.database.rows<Consumer>(sql, id, sequence))[0];
  }

  /** Moves past events that the filters left out, unless the cursor or the filters have changed meanwhile. */
  async passOver({ id, confirmed, types }: Consumer, sequence: number): Promise<void> {
    const sql = 'update consumers set confirmed = $4 where id = $1 and confirmed = $2 and types = $3';
    await this.database.rows(sql, id, confirmed, types, sequence);
  }

  async remove(id: string): Promise<void> {
    await this.database.rows('delete from consumers where id = $1', id);
  }
}
