import type { Logger } from '../common/logger.ts';
import type { Nats } from '../nats/nats.ts';
import type { Settings } from '../common/settings.ts';
import type { Turns } from '../common/turns.ts';
import type { Allowance } from '../views/allowance.ts';
import type { ViewStores } from '../views/stores.ts';
import type { MemoryBudget } from './budget.ts';
import type { Sandboxes } from './sandboxes.ts';

/** What all the leaders in one worker share. */
export interface WorkerContext {
  nats: Nats;
  stores: ViewStores;
  sandboxes: Sandboxes;
  budget: MemoryBudget;
  allowance: Allowance;
  /** For storing snapshots of any kind. */
  uploads: Turns;
  settings: Settings;
  logger: Logger;
}
