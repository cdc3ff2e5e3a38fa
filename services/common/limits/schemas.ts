import { KiB } from './units.ts';

/** The bounds and timings of checking and comparing schemas. */
export const schemas = {
  jobMax: { bytes: 256 * KiB, events: 4_096 },

  /** No further event is begun after this long. */
  turnMs: 20,

  listedIntegersMax: 64,
  alternativesMax: 1_024,

  /** A tenant with a job that took this much processor time counts as slow for `slowForMs`. */
  slowJobMs: 200,
  slowForMs: 60_000,
  /** At once, of all slow tenants together. */
  slowJobsMax: 2,

  /** A tenant's process ends after this long without a job. */
  idleMs: 300_000,

  textLengthMax: 300,
} as const;
