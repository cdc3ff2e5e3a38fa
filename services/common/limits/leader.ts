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

  /** A savepoint is replaced once going back to it would cost this much work. */
  savepointWorkMs: 50,
  /** A view runs for this many times the cost of a savepoint before it takes the next. */
  savepointCostFactor: 12,
  /** For this long after a failure, a view's new instances keep a savepoint, and stay apart if they were. */
  waryMs: 3_600_000,
  /** How many places in its code a view remembers as ones that refuse events. */
  precedentsMax: 64,
  /** The pause before an event that ran out of time is tried again. It doubles each time. */
  retryMs: { first: 1_000, max: 600_000 },

  /** A state of a third of the memory cap can be saved and restored, so the warning comes well before. */
  warnAtMemoryShare: 1 / 5,
  warnAtSnapshotShare: 1 / 2,
} as const;
