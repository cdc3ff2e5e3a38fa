import type { Catalog } from '../catalog/catalog.ts';
import type { Logger } from '../common/logger.ts';
import type { Nats } from '../nats/nats.ts';
import type { Settings } from '../common/settings.ts';
import type { Logs } from '../log/logs.ts';
import type { ViewClient } from '../views/client.ts';
import type { ViewStores } from '../views/stores.ts';
import type { Revocations } from './revocations.ts';
import type { Directory } from './directory.ts';
import type { Notices } from './notices.ts';
import type { Usage } from './usage.ts';

/** The gateway's handles on what is stored. */
export interface Backend {
  settings: Settings;
  logger: Logger;
  nats: Nats;
  notices: Notices;
  catalog: Catalog;
  logs: Logs;
  views: ViewClient;
  stores: ViewStores;
  directory: Directory;
  revocations: Revocations;
  usage: Usage;
}
