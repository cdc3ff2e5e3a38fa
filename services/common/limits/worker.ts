import { KiB, MiB } from './units.ts';

/** The bounds and timings of what a worker's views share. */
export const worker = {
  auditPoints: 8,

  /** A view gets this long to do some work before it must make room, and counts as idle after as long. */
  stayMs: 2_000,
  loadsAtOnce: 4,

  /** How long a handover waits for a snapshot, and for the owner record. */
  handoverMs: 5_000,
  deadHeartbeatMs: 60_000,

  /** A view rests for this many times the cost of saving its state before its pin moves again. */
  pinCostFactor: 20,
  /** A longer replay is saved where it stands, and goes on at the next sweep. */
  pinReplayMsMax: 60_000,
  pinLoadMsMax: 600_000,

  compilersMax: 2,

  recentQueriesMax: 8,
  recentQueryBytesMax: 4 * KiB,
  recentQuerySampleMs: 100,

  /** What a sandbox process and an instance take beside the guest's own memory. */
  processBytes: 64 * MiB,
  instanceBytes: 2 * MiB,
  /** An empty sandbox stays this long, since a reload usually follows. */
  sandboxLingerMs: 1_000,
  /** A sandbox that has lived this long has its earlier deaths forgiven. */
  sandboxHealthyMs: 30_000,
  /** The longest that one call may hold up the other views in a shared process. */
  sharedCallMs: 500,
  sharedLongCallMs: 2_000,
  /** Bounds the cores that one tenant can keep busy. */
  apartProcessesMax: 4,

  sleepCheckMs: 60_000,

  /** Bounds the replay after a crash, as long as snapshots are cheap. */
  snapshotWorkMsMax: 500,
  /** A view runs for this many times the cost of a snapshot before it takes the next. */
  snapshotCostFactor: 12,
  snapshotRetryMs: { first: 10_000, max: 3_600_000 },

  /** An instance stays this long, since the next question is often a step further, or the same after a time-out. */
  pastLingerMs: 10_000,
} as const;
