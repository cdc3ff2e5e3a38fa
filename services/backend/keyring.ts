import { newSecret, type Key, type NewKey } from '../catalog/keys.ts';
import type { Queries } from '../catalog/database.ts';
import type { ListQuery } from '../catalog/listing.ts';
import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { Tally } from '../common/tally.ts';
import { Turns } from '../common/turns.ts';
import type { Backend } from './backend.ts';
import { noSuchKey } from './caller.ts';

/** Who works on a tenant's keys: one of its owners, a key that revokes itself, or without a key the operator. */
export interface Keeper {
  tenantId: string;
  key?: Key;
}

/**
 * Makes, lists and revokes keys, apart from the tenant's other work. Each key waits in lines of its own, so
 * whatever a leaked key and the keys that it made send, a revocation waits for one request of each line.
 */
export class Keyring {
  private readonly waitingInLine = new Tally();
  private readonly waitingOfTenant = new Tally();
  private readonly lines = new Turns('key requests', { running: 1, waiting: Infinity });
  private readonly tenants = new Turns('key requests', { running: 1, waiting: Infinity });

  constructor(private readonly backend: Backend) {}

  async create(keeper: Keeper, wanted: NewKey): Promise<{ key: Key; secret: string }> {
    const { keys, tenants } = this.backend.catalog;
    const secret = newSecret();
    const key = await this.inLine(keeper, 'other', () =>
      this.locked(keeper, async (transaction) => {
        await tenants.admit(transaction, keeper.tenantId, 'keys');
        return keys.insert(transaction, wanted, secret, keeper.key?.id);
      }),
    );
    return { key, secret };
  }

  list(keeper: Keeper, query: ListQuery) {
    const list = () => this.backend.catalog.keys.list(keeper.tenantId, keeper.key?.logPrefix ?? '', query);
    return this.inLine(keeper, 'other', () => this.tenants.run(keeper.tenantId, list));
  }

  /** The ids of the keys that were revoked. The keeper's own is among them only if it is the one named. */
  revoke(keeper: Keeper, id: string, descendants: boolean): Promise<string[]> {
    const { catalog, directory, revocations } = this.backend;
    const { tenantId, key } = keeper;
    const choice = { tenantId, id, descendants, logPrefix: key?.logPrefix ?? '', sparedId: key?.id };
    const publish = (ids: string[]) => Promise.all(ids.map((each) => revocations.add(each)));
    // A thief shares the lines of the key that it stole, but cannot crowd this one and keep the key.
    const line = id.toLowerCase() === key?.id ? 'leaving' : 'revoking';
    return this.inLine(keeper, line, async () => {
      const found = await this.locked(keeper, (transaction) => catalog.keys.chosen(transaction, choice));
      if (found.length === 0) return [];
      // The rows go last, so that a revocation that was cut short can be asked for again.
      await publish(found);
      const removed = await this.locked({ tenantId }, (transaction) =>
        catalog.keys.remove(transaction, choice),
      );
      const ids = [...new Set([...found, ...removed])];
      await publish(ids.slice(found.length));
      await directory.changed('keys', ...ids);
      return ids;
    });
  }

  /** A key is made wholly before a revocation, which then finds it, or after, when its maker is gone. */
  private locked<T>({ tenantId, key }: Keeper, work: (transaction: Queries) => Promise<T>): Promise<T> {
    const { catalog, revocations } = this.backend;
    return this.tenants.run(tenantId, () =>
      catalog.database.transaction(async (transaction) => {
        await catalog.tenants.lock(transaction, tenantId);
        if (key && (revocations.covers(key) || !(await catalog.keys.exists(transaction, key.id))))
          throw noSuchKey();
        return work(transaction);
      }),
    );
  }

  private async inLine<T>({ tenantId, key }: Keeper, kind: string, work: () => Promise<T>): Promise<T> {
    const line = `${key?.id ?? tenantId} ${kind}`;
    const { perTenant, surePerLine } = limits.gateway.keyRequests;
    if (this.waitingOfTenant.of(tenantId) >= perTenant && this.waitingInLine.of(line) >= surePerLine) {
      const message = `${surePerLine} such requests of this key are under way already. Slow down.`;
      throw new ViewfoldError('rate_limited', message, { limit: surePerLine });
    }
    const count = (change: number) => {
      this.waitingInLine.add(line, change);
      this.waitingOfTenant.add(tenantId, change);
    };
    count(1);
    return this.lines.run(line, work).finally(() => count(-1));
  }
}
