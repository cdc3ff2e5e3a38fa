import pg from 'pg';
import { CommandError, messageOf, systemCodeOf, unavailable } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { metrics } from '../common/metrics.ts';
import type { Service } from '../common/service.ts';
import { required, type Settings } from '../common/settings.ts';

export interface Queries {
  rows<Row>(sql: string, ...values: unknown[]): Promise<Row[]>;
}

/** The classes of SQLSTATE that mean "not now": connection, rollback, resources, shutdown, I/O, read-only. */
const passingStates = /^(08|28|40|53|57|58|25006)/;

export const isUniqueViolation = (error: unknown) => systemCodeOf(error) === '23505';

export function connectionOf(settings: Settings): pg.ClientConfig {
  const url = required(settings, 'database.url');
  const password = settings['database.password'];
  return {
    // pg lets the URL win over a `password` option, even a URL that has none.
    connectionString: password
      ? `${url}${url.includes('?') ? '&' : '?'}password=${encodeURIComponent(password)}`
      : url,
    application_name: 'viewfold',
    connectionTimeoutMillis: limits.catalog.connectMsMax,
    keepAlive: true,
  };
}

export function cannotConnect(error: unknown): CommandError {
  // With sslmode=require, node-postgres checks the certificate, where psql and other users of libpq do not.
  const advice = /CERT|UNABLE_TO_VERIFY/.test(String(systemCodeOf(error)))
    ? "Its certificate is checked, also with sslmode=require. In VIEWFOLD_DATABASE_URL, set sslmode=verify-full and sslrootcert=FILE with its authority's certificate, or sslmode=no-verify to encrypt without the check."
    : 'Check VIEWFOLD_DATABASE_URL.';
  return new CommandError(`Cannot connect to Postgres (${messageOf(error)}). ${advice}`);
}

/** The connection pool. An outage comes out of it as `unavailable`. */
export class Database implements Queries, Service {
  private readonly pool: pg.Pool;

  constructor(settings: Settings, logger: Logger) {
    this.pool = new pg.Pool({
      ...connectionOf(settings),
      max: settings['database.pool_size'],
      query_timeout: limits.catalog.queryMsMax,
    });
    this.pool.on('error', (err) => logger.warn({ err }, 'lost an idle connection to Postgres'));
    // A connection that is lent out reports its loss through its query too.
    this.pool.on('connect', (client) => client.on('error', () => {}));
  }

  rows<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return this.withClient((queries) => queries.rows<Row>(sql, ...values));
  }

  transaction<T>(work: (queries: Queries) => Promise<T>): Promise<T> {
    return this.withClient(async (queries) => {
      // Ends the transaction of a gateway that froze while it held a lock. PgBouncer refuses it as a startup parameter.
      await queries.rows(
        `begin; set local idle_in_transaction_session_timeout = ${limits.catalog.idleTransactionMsMax}`,
      );
      try {
        const result = await work(queries);
        await queries.rows('commit');
        return result;
      } catch (error) {
        await queries.rows('rollback');
        throw error;
      }
    });
  }

  stop(): Promise<void> {
    return this.pool.end();
  }

  private async withClient<T>(work: (queries: Queries) => Promise<T>): Promise<T> {
    if (this.pool.waitingCount >= limits.catalog.waitingQueriesMax)
      throw unavailable('The catalog is overloaded. Try again.');
    const client = await this.pool.connect().catch((error: unknown) => {
      throw catalogDown(error);
    });
    let broken: Error | undefined;
    const rows = async <Row>(sql: string, ...values: unknown[]) => {
      if (broken) throw broken;
      try {
        return (await client.query(sql, values)).rows as Row[];
      } catch (error) {
        if (error instanceof pg.DatabaseError && !passingStates.test(error.code ?? '')) throw error;
        throw (broken = catalogDown(error));
      }
    };
    try {
      return await work({ rows });
    } finally {
      client.release(broken);
    }
  }
}

function catalogDown(cause: unknown) {
  metrics.catalogFailures.inc();
  return unavailable('The catalog does not answer. Try again.', cause);
}
