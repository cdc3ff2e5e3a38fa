import { KiB } from './units.ts';

/** The bounds and timings of what gateways and workers share about views. */
export const views = {
  bundledInputBytesMax: KiB,
  bundledQueriesMax: 256,
  /** One query that must wait long holds up the others of its bundle for no longer than this. */
  bundleWaitMs: 50,

  leaderSilenceMs: 1_000,
  /** Compiling keeps a worker's cores busy, and is costly to start again elsewhere. */
  vettingSilenceMs: 3_000,
  /** Copies of the bucket that missed a deletion have read everything again by then. */
  deletedRecordMs: 600_000,

  snapshotsMax: 8,
  /** A view's only saved state may pass `max_storage_bytes` by this share, so that a full log does not cost replays. */
  quotaMargin: 1 / 8,

  successionTurns: { running: 2, waiting: Infinity, total: 8 },
  deployTurns: { running: 4, waiting: 100 },
} as const;
