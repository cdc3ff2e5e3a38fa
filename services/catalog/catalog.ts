import type { Logger } from '../common/logger.ts';
import { Scope } from '../common/service.ts';
import type { Settings } from '../common/settings.ts';
import { Basins } from './basins.ts';
import { Consumers } from './consumers.ts';
import { Database } from './database.ts';
import { Imports } from './imports.ts';
import { Keys } from './keys.ts';
import { LogRows } from './logs.ts';
import { assertMigrated } from './migrate.ts';
import { TraitRows } from './traits.ts';
import { SchemaRows } from './schemas.ts';
import { SigningKeys } from './signing-keys.ts';
import { Tenants, type Quotas } from './tenants.ts';
import { VersionRows } from './versions.ts';
import { ViewRows } from './views.ts';

export type Catalog = Awaited<ReturnType<typeof openCatalog>>;

export function openCatalog(settings: Settings, logger: Logger) {
  return Scope.open(async (scope) => {
    const database = scope.add(new Database(settings, logger));
    await assertMigrated(database);
    const tenants = new Tenants(database, settings);
    const keys = new Keys(database);
    return {
      database,
      tenants,
      keys,
      signingKeys: new SigningKeys(database),
      imports: new Imports(database),
      logs: new LogRows(database, tenants, settings),
      basins: new Basins(database),
      consumers: new Consumers(database),
      schemas: new SchemaRows(database),
      traits: new TraitRows(database),
      views: new ViewRows(database, tenants),
      versions: new VersionRows(database),

      /** A tenant with an owner's key. Whichever of the two exists already is left as it is. */
      createTenant: (id: string, name: string, quotas: Partial<Quotas>, secret: string) =>
        database.transaction(async (transaction) => {
          const tenant = await tenants.insert(transaction, id, name, quotas);
          const key = {
            tenantId: id,
            name: 'first key',
            role: 'owner',
            logPrefix: '',
            expiresAt: null,
          } as const;
          await keys.insert(transaction, key, secret);
          return tenant;
        }),
    };
  });
}
