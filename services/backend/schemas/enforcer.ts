import type { Log } from '../../catalog/logs.ts';
import type { SchemaVersion } from '../../catalog/schemas.ts';
import { hasCode, ViewfoldError } from '../../common/errors.ts';
import { countEvents, type Append, type Receipt } from '../../log/proposals.ts';
import type { Logs } from '../../log/logs.ts';
import { Screening } from '../../schemas/screening.ts';
import type { SchemaPool } from '../../schemas/pool.ts';

/** Appends to a log that has schemas. */
export class Enforcer {
  private readonly screening: Screening;

  constructor(
    private readonly logs: Logs,
    pool: SchemaPool,
  ) {
    this.screening = new Screening(pool);
  }

  async append(log: Log, append: Append): Promise<Receipt> {
    let violation = await this.firstViolation(log, append, 0);
    if (!violation) return this.logs.append(log, append);
    if (append.key === undefined && !append.ordering?.producer) throw violation;

    // The event may have been stored before its schema came, and only the writer knows.
    const asked = await this.appendFrom(log, append, countEvents(append));
    if (typeof asked !== 'number') return asked;
    if (asked <= Number(violation.details.index)) throw violation;

    // A batch that goes on where an earlier one ended: only its new events have to fit.
    violation = (await this.firstViolation(log, append, asked)) ?? violation;
    if (Number(violation.details.index) >= asked) throw violation;
    const outcome = await this.appendFrom(log, append, asked);
    if (typeof outcome === 'number') throw violation;
    return outcome;
  }

  /** Stores nothing unless all events before `index` are repeats, and then gives the first that is not. */
  private async appendFrom(log: Log, append: Append, index: number): Promise<Receipt | number> {
    try {
      return await this.logs.append(log, { ...append, repeatsBefore: index });
    } catch (error) {
      if (hasCode(error, 'schema_violation')) return Number(error.details.index);
      throw error;
    }
  }

  private async firstViolation(log: Log, { groups, batch }: Append, from: number) {
    const events: { schema: SchemaVersion; body: Uint8Array; index: number }[] = [];
    let index = 0;
    for (const { type, bodies } of groups) {
      const schema = type === undefined ? undefined : log.schemas?.get(type);
      for (const body of bodies) {
        if (schema && index >= from) events.push({ schema, body, index });
        index++;
      }
    }
    const finding = await this.screening.check(log.tenantId, events);
    if (!finding) return undefined;
    const { path, message, event } = finding;
    const { type, version } = event.schema;
    const which = batch ? `Event ${event.index} of the batch` : 'The event';
    return new ViewfoldError(
      'schema_violation',
      `${which} does not fit version ${version} of the schema for ${type}: ${path || 'it'} ${message}.`,
      { index: event.index, type, version, path },
    );
  }
}
