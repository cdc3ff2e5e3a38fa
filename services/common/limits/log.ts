import { MiB } from './units.ts';

/** The bounds and timings of writing, reading and following logs. */
export const log = {
  /** A checkpoint is due when loading would otherwise read more than about this much. */
  checkpointTail: { frames: 10_000, bytes: 32 * MiB },

  /** A reader that is further behind than this reads from storage. */
  feedRecentMax: { bytes: MiB, ms: 2_000 },
  /** What a frame costs beside its bytes: it may keep a whole socket read alive. */
  heldFrameBytes: 4_096,
  /** How often a quiet feed asks storage whether it has missed a frame. */
  feedDoubtMs: 2_000,

  heldBytesMax: 2 * MiB,

  /** Small frames are joined up to this size, since each costs a sync. */
  forkFrameBytesTarget: MiB,

  /** What a waiting proposal costs beside its events, so that empty ones are bounded too. */
  proposalBytes: 512,

  framesPerRead: 1_024,

  /** Another gateway's claim to a log counts for this long after its last frame. */
  claimMs: 5_000,
  /** How old a tip may be when we forward by it. A takeover reads everything since. */
  tipAgeMsMax: 1_000,
  probesPerSweep: 64,
} as const;
