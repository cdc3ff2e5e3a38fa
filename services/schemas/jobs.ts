/** What a gateway asks of a schema process. */
import type { ErrorRecord } from '../common/errors.ts';
import type { Gap } from './compatibility/cases.ts';
import type { Fault } from './validator.ts';

export interface CheckJob {
  schemas: { id: string; document: string }[];
  /** For each event: the index of its schema, the number of its append, and its length. */
  events: [schema: number, append: number, length: number][];
  bodies: Uint8Array;
}

export interface Checked {
  /** How many of the events were dealt with before the job's time was up. */
  count: number;
  /** At most one for each append: its later events are passed over. */
  faults: (Fault & { event: number })[];
}

export interface Jobs {
  /** Throws unless the document is a schema that can be enforced. */
  admit: (job: { document: string }) => null;
  /** Null if `target` is proven to allow all that `source` does. */
  compare: (job: { source: string; target: string }) => Gap | 'too complex' | null;
  /** JSON text for an AsyncAPI document. */
  describe: (job: { document: string; address: string }) => string;
  check: (job: CheckJob) => Checked;
}

export type Request = { [Name in keyof Jobs]: { name: Name; job: Parameters<Jobs[Name]>[0] } }[keyof Jobs];

export type Outcome = { result: unknown } | { error: ErrorRecord };

export type Reply = Outcome & { processorMs: number };
