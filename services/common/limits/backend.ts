import { KiB, MiB } from './units.ts';

/** The bounds and timings of lifecycles, retention, usage and reading. */
export const backend = {
  /** Well inside the time after which the janitor takes a creation for dead. */
  creationReportMs: 10_000,

  janitorMs: 5_000,
  expiriesPerSweep: 200,
  /** A creation that has not reported for this long is taken to have died with its gateway. If it has not, it fails cleanly. */
  abandonAfterSecs: 60,

  /** How often a gateway reports the logs that it has written to, and asks which are due. */
  sweepPollMs: 1_000,
  /** Longer than a gateway of an earlier release takes to claim a log. */
  sweepYieldSecs: 2,
  logsPerClaim: 32,
  logsPerWaking: 2_000,
  /** Bounds the harm of a write that nobody has reported. */
  restMsMax: 3_600_000,
  /** While a view holds a log back. */
  heldRestMsMax: 30_000,
  aliveMs: 2_000,
  /** A gateway that has shown no life for this long may have taken its reports with it. */
  goneMs: 7_000,
  /** The types of what such a log frees are noted even if no consumer needs them. */
  smallLogBytes: 4 * MiB,
  /** A view that needs longer goes on by itself, and a later sweep finds its pin moved. */
  pinWaitMs: 2_000,
  holdersMax: 20,

  /** Finds the views that another gateway began to replace before it died. */
  successionSweepMs: 2_000,
  successionWaitMsMax: 1_000,

  schemaRacesMax: 5,

  usageMeasureMs: 1_000,
  /** How long a measurement waits for the catalog, before it goes by the last count. */
  usageCountMs: 250,
  /** What one gateway lets in between two measurements: the larger of these shares. */
  unmeasuredShare: { ofRoom: 1 / 4, ofQuota: 1 / 20 },
  /** What records that trim may add to a full quota or store, unless they free as much. */
  trimRecordBytesMax: 32 * KiB,

  /** Background work waits in lists of bounded length. */
  turns: {
    sweeps: { running: 4, waiting: Infinity, total: 12 },
    janitor: { running: 2, waiting: Infinity, total: 6 },
    forks: { running: 2, waiting: 100, total: 16 },
    pages: { running: 4, waiting: 1_024 },
  },

  streamPageBytes: 4 * MiB,
  /** After this many events that a filter left out, a live reader is told where it stands. */
  unseenMax: 1_000,
} as const;
