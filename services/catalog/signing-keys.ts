import type { JWK } from 'jose';
import type { Database } from './database.ts';

/** The public keys that tokens are verified with. */
export class SigningKeys {
  constructor(private readonly database: Database) {}

  /** Adds a key, or sets how much longer it is kept. */
  async keep(jwk: JWK, forSecs: number): Promise<void> {
    await this.database.rows(
      `with expired as (delete from signing_keys where expires_at < now() and id <> $1)
       insert into signing_keys (id, public_jwk, expires_at) values ($1, $2, now() + make_interval(secs => $3))
       on conflict (id) do update set expires_at = excluded.expires_at`,
      ...[jwk.kid, jwk, forSecs],
    );
  }

  async all(): Promise<JWK[]> {
    const sql =
      'select public_jwk as jwk from signing_keys where expires_at > now() order by created_at desc';
    return (await this.database.rows<{ jwk: JWK }>(sql)).map(({ jwk }) => jwk);
  }
}
