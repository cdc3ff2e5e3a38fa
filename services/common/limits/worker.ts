import assert from 'node:assert';
import { KiB, MiB } from './units.ts';

/** The bounds and timings of what a worker's views share. */
export const worker = {
  /** For one tenant, and for all. A line without an end is bounded by the tenant's number of views. */
  turns: {
    loads: { running: 2, waiting: Infinity, total: 8 },
    claims: { running: 16, waiting: Infinity, total: 64 },
    handovers: { running: 4, waiting: Infinity, total: 16 },
    uploads: { running: 4, waiting: Infinity, total: 16 },
    compilers: { running: 1, waiting: Infinity, total: 2 },
    vettings: { running: 1, waiting: 100, total: 8 },
    // These have a process for each tenant, of low priority, and share only the memory budget.
    pins: { running: 1, waiting: 10_000 },
    bequests: { running: 1, waiting: 100 },
    audits: { running: 1, waiting: 8 },
    pastQueries: { running: 1, waiting: 256 },
  },

  auditPoints: 8,

  /** A view gets this long to do some work before it must make room, and counts as idle after as long. */
  stayMs: 2_000,
  evictionsAtOnce: 4,
  /** A load that takes longer gives up its place. */
  loadTurnMs: 500,
  budgetCheckMs: 100,
  roomCheckMs: 10,
  /** While one tenant holds over half of the budget, the others may pass it by this share as room is made. */
  budgetOverdraft: 1 / 8,
  /** A replay that no other tenant waits for may pass it by this share, since it must start over if it is stopped. */
  replayOverdraft: 1 / 2,
  /** Of a container's memory limit, guests get this share, less what the worker and its compilers take. */
  containerShare: 3 / 4,
  ownBytes: 650 * MiB,

  /** How long a handover waits for a snapshot, and for the owner record. */
  handoverMs: 5_000,
  deadHeartbeatMs: 60_000,
  /** All views are looked at this often, and otherwise only when they or the workers change. */
  placeAllMs: 30_000,

  /** A view rests for this many times the cost of saving its state before its pin moves again. */
  pinCostFactor: 20,
  /** A longer replay is saved where it stands, and goes on at the next sweep. */
  pinReplayMsMax: 60_000,
  pinLoadMsMax: 600_000,
  /** For `state=restore`: the stretch of the replay that is checked, and the whole. */
  bequestCheckedMs: 10_000,
  bequestMsMax: 300_000,

  /** For checking a snapshot that is to stand in for events. */
  vouching: {
    typesMax: 16,
    eventsPerType: 16,
    eventBytesMax: 64 * KiB,
    valueLengthMax: 256,
    nameLengthMax: 64,
    /** The queries that are made up. Past the least, they stop when they have taken `guessingMs`. */
    guessesMin: 16,
    guessesMax: 96,
    guessingMs: 1_000,
    /** Guesses of a form that has ended this many instances are given up. */
    deathsPerForm: 2,
  },

  programCacheBytes: 64 * MiB,

  recentQueriesMax: 16,
  recentQueryBytesMax: 4 * KiB,
  recentQuerySampleMs: 100,
  /** What an owner record keeps of them, which every gateway and worker holds in memory. */
  storedQueryBytes: { each: KiB, all: 2 * KiB },
  storeQueriesMs: 250,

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

  /** How often a log with sleeping views is looked at, in case a live frame was lost. */
  sleepCheckMs: 60_000,
  sleepMsMax: 86_400_000,

  /** Bounds the replay after a crash, as long as snapshots are cheap. */
  snapshotWorkMsMax: 500,
  /** A view runs for this many times the cost of a snapshot before it takes the next. */
  snapshotCostFactor: 12,
  snapshotRetryMs: { first: 10_000, max: 3_600_000 },

  /** An instance stays this long, since the next question is often a step further, or the same after a time-out. */
  pastLingerMs: 10_000,
} as const;

// No tenant may hold more than half of what all share.
for (const turns of Object.values(worker.turns))
  assert(!('total' in turns) || 2 * turns.running <= turns.total);
