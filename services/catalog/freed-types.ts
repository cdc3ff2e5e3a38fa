import type { FreedTypes } from '../common/freed-types.ts';
import type { Database } from './database.ts';

export class FreedTypeRows {
  constructor(private readonly database: Database) {}

  async of(logId: string): Promise<FreedTypes | undefined> {
    const sql = `select first_sequence::float8 as "firstSequence", next_sequence::float8 as "nextSequence", types
                 from freed_types where log_id = $1`;
    const [row] = await this.database.rows<Omit<FreedTypes, 'types'> & { types: string }>(sql, logId);
    return row && { ...row, types: JSON.parse(row.types) as FreedTypes['types'] };
  }

  /**
   * False if the notes are no longer those that were `known`. Another gateway has then saved its own, and its
   * purge may have taken frames from under the reading that these notes come from.
   */
  async save(logId: string, known: FreedTypes | undefined, freed: FreedTypes): Promise<boolean> {
    const saved = await this.database.rows(
      `insert into freed_types as old select id, $2, $3, $4 from logs where id = $1 for key share
       on conflict (log_id) do update set first_sequence = $2, next_sequence = $3, types = $4
       where old.next_sequence = $5 returning log_id`,
      ...[logId, freed.firstSequence, freed.nextSequence, JSON.stringify(freed.types)],
      known?.nextSequence ?? null,
    );
    return saved.length > 0;
  }
}
