import { MiB } from './units.ts';

/** The bounds and timings of one view's leader. */
export const leader = {
  sweepMs: 25,
  sweepsPerStall: 8,
  runningMax: { queries: 64, outputBytes: 4 * MiB },

  /** Queries wait behind a step, so it should take about this long. */
  stepMs: 40,
  /** What reading a frame back from storage costs, counted as work that a snapshot would save. */
  frameReadMs: 0.02,

  /** A newly loaded view holds back its answers for up to this long, to catch up first. */
  catchUpMs: 1_000,
  /** How long a leader without events waits before it looks again: when it has them all, and when not. */
  levelWaitMs: 500,
  behindWaitMs: 20,
  /** How often a quiet view asks storage whether it has missed a frame. */
  doubtMs: 5_000,

  /** What a line costs beside its text, so that empty ones are bounded too. */
  outputLineBytes: 64,

  /** A larger state would hold up the tenant's other views for each of its snapshots. */
  sharedSnapshotBytesMax: 8 * MiB,

  /** Growth below this never renews an instance. */
  slackBytes: 64 * MiB,

  renewalsMax: 4,
} as const;
