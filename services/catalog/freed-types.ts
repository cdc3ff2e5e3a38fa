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

  /** Forward only, since two gateways may sweep one log. */
  async save(logId: string, { firstSequence, nextSequence, types }: FreedTypes): Promise<void> {
    await this.database.rows(
      `insert into freed_types as old select id, $2, $3, $4 from logs where id = $1 for key share
       on conflict (log_id) do update set first_sequence = $2, next_sequence = $3, types = $4
       where old.next_sequence < $3`,
      ...[logId, firstSequence, nextSequence, JSON.stringify(types)],
    );
  }
}
