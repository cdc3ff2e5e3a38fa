import { randomUUID } from 'node:crypto';
import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Database } from './database.ts';
import { listByName, type ListQuery } from './listing.ts';

/** How far a client has come with loading a file into a log. */
export interface Import {
  id: string;
  name: string;
  revision: number;
  progress: string;
  updatedAt: Date;
}

const select =
  'select id, name, revision, progress, updated_at as "updatedAt" from imports where log_id = $1';

export class Imports {
  constructor(private readonly database: Database) {}

  list(logId: string, query: ListQuery) {
    return listByName<Import>(this.database, query, select, logId);
  }

  /** False unless the revision is the next one, or a repeat of the last. */
  save(logId: string, name: string, revision: number, progress: string): Promise<boolean> {
    return this.database.transaction(async (transaction) => {
      const locked = await transaction.rows(
        `select from logs where id = $1 and state = 'active' for no key update`,
        logId,
      );
      if (locked.length === 0) throw new ViewfoldError('log_not_found', 'The log has been deleted.');
      const [old] = await transaction.rows<Import>(`${select} and name = $2`, logId, name);
      if (revision !== (old?.revision ?? 0) + 1)
        return revision === old?.revision && progress === old.progress;
      if (!old) {
        await transaction.rows(
          'delete from imports where id in (select id from imports where log_id = $1 order by updated_at desc offset $2)',
          ...[logId, limits.importsPerLogMax - 1],
        );
      }
      await transaction.rows(
        `insert into imports (id, log_id, name, revision, progress) values ($1, $2, $3, $4, $5)
         on conflict (log_id, name) do update set revision = $4, progress = $5, updated_at = now()`,
        ...[randomUUID(), logId, name, revision, progress],
      );
      return true;
    });
  }
}
