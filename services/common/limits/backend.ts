import { MiB } from './units.ts';

/** The bounds and timings of lifecycles, retention, usage and reading. */
export const backend = {
  /** Well inside the time after which the janitor takes a creation for dead. */
  forkReportMs: 10_000,

  janitorMs: 5_000,
  expiriesPerSweep: 200,
  /** A creation that is older is taken to have died with its gateway. If it has not, it fails cleanly. */
  abandonAfterSecs: { logs: 60, views: 600 },

  logsPerClaim: 32,
  /** A view that needs longer goes on by itself, and a later sweep finds its pin moved. */
  pinWaitMs: 2_000,
  holdersMax: 20,

  /** Finds the views that another gateway began to replace before it died. */
  successionSweepMs: 2_000,
  successionWaitMsMax: 1_000,

  schemaRacesMax: 5,

  usageMeasureMs: 1_000,

  streamPageBytes: 4 * MiB,
  /** After this many events that a filter left out, a live reader is told where it stands. */
  unseenMax: 1_000,
} as const;
