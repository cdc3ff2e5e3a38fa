import { KiB, MiB } from './units.ts';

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
  /** Fewer of them, when the head is large. */
  probeBytesPerSweep: 8 * KiB,
  /** About what a frame takes in storage beside its events, its fencing token and its extensions. */
  frameOverheadBytes: 256,

  /** A type counts its name and 16 bytes. */
  freedTypeBytesMax: 64 * KiB,
  /** Types are noted, and frames purged, this much at a time. */
  typeScanBytes: 32 * MiB,

  /** Each log has one load at most. */
  dedupLoads: { running: 4, waiting: Infinity, total: 16 },
  /** Loading keys again cannot be refused. Past this many times its limit, a tenant's idle logs unload theirs. */
  dedupOverloadMax: 1.25,
  /**
   * All tenants together may hold `tenants` times the limit of one, and at least `least`. Past that, each has
   * only `tightShare` of its limit.
   */
  wholes: {
    dedupKeys: { tenants: 4, least: 64_000_000, tightShare: 1 / 16 },
    queuedBytes: { tenants: 8, least: 512 * MiB, tightShare: 1 / 16 },
  },
} as const;
