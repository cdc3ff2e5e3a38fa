import type { Nats } from '../nats/nats.ts';
import type { FileWriter } from './file-writer.ts';
import type { Inventory } from './inventory.ts';

/** What the steps of one backup share. */
export interface Source {
  nats: Nats;
  out: FileWriter;
  inventory: Inventory;
  /** By JetStream's clock. */
  beganAtMs: number;
  warn: (line: string) => void;
  /** Called as the file grows. */
  tick: () => void;
}
