import { unavailable, ViewfoldError } from '../common/errors.ts';
import { isUniqueViolation, type Database } from './database.ts';

/** `migrations/001.do.catalog.sql` says what each state means. */
export type State = 'creating' | 'active' | 'closing' | 'removing';

/** The tenants that have something half deleted, or a log that may have expired. */
export async function tenantsToTidy(database: Database): Promise<string[]> {
  const rows = await database.rows<{ id: string }>(
    `select id from tenants where deleting
     union select tenant_id from logs where state in ('closing', 'removing')
     union select tenant_id from logs where state = 'active' and expiry_check_at <= now()
     union select tenant_id from views where state in ('closing', 'removing')
     union select tenant_id from view_versions join views on views.id = view_id where view_versions.state = 'removing'`,
  );
  return rows.map(({ id }) => id);
}

/** Moves the rows of logs, views or versions through their states, forward only. */
export class Lifecycle {
  constructor(
    protected readonly database: Database,
    private readonly kind: 'log' | 'view' | 'view_version',
  ) {}

  /** Gives a new row its name. */
  async activate({ id, name }: { id: string; name: string }): Promise<void> {
    const moved = await this.move(id, 'creating', 'active').catch((error: unknown) => {
      throw isUniqueViolation(error) ? this.nameTaken(name) : error;
    });
    if (!moved) throw unavailable(`Creating the ${this.kind} was cut short, and has been undone. Try again.`);
  }

  async move(id: string, from: State, to: State): Promise<boolean> {
    const sql = `update ${this.kind}s set state = $3 where id = $1 and state = $2 returning id`;
    return (await this.database.rows(sql, id, from, to)).length > 0;
  }

  /** Ends a creation that failed. False if it went through after all, and its answer was lost. */
  async giveUp(id: string): Promise<boolean> {
    await this.move(id, 'creating', 'removing');
    const sql = `select from ${this.kind}s where id = $1 and state <> 'removing'`;
    return (await this.database.rows(sql, id)).length === 0;
  }

  /** Keeps the janitor from what is still being made. False if it has come already. */
  async stillCreating(id: string): Promise<boolean> {
    const sql = `update ${this.kind}s set created_at = now() where id = $1 and state = 'creating' returning id`;
    return (await this.database.rows(sql, id)).length > 0;
  }

  /** Gives up on creations that have not called `stillCreating` for that long. */
  async abandonOlderThan(secs: number): Promise<void> {
    const sql = `update ${this.kind}s set state = 'removing'
                 where state = 'creating' and created_at < now() - make_interval(secs => $1)`;
    await this.database.rows(sql, secs);
  }

  nameTaken(name: string): ViewfoldError {
    return new ViewfoldError(
      'already_exists',
      `A ${this.kind} named ${JSON.stringify(name)} exists already.`,
    );
  }
}
