import { KiB } from './units.ts';

/** The bounds and timings of checking and comparing schemas. */
export const schemas = {
  jobMax: { bytes: 256 * KiB, events: 4_096 },

  /** No further event is begun after this long. */
  turnMs: 20,

  listedIntegersMax: 64,
  alternativesMax: 1_024,

  /** A tenant with a job that took this much processor time counts as slow for a minute. */
  slowJobMs: 200,

  textLengthMax: 300,
} as const;
