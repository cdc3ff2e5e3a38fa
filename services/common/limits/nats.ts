import { KiB, MiB } from './units.ts';

/** The bounds and timings of the building blocks on NATS. */
export const nats = {
  /** Removals leave nothing to poll, so the whole bucket is read again this often. */
  bucketRereadMs: 60_000,

  channelTickMs: 100,
  channelPartBytes: MiB,
  /** Of one tenant, in large replies that wait to be sent. One may always wait. */
  channelWaitingBytesMax: 256 * MiB,

  /** The default of NATS's `max_pending`, past which it cuts a connection. */
  pendingBytesMax: 64 * MiB,
  /** A read ends with the message that passes this size. */
  readBytesTarget: 1.5 * MiB,
  /** A larger message or read is kept out of the way of small ones. */
  largeBytes: 256 * KiB,
  /** For this long after one, its tenant's reads take the heavy connection. */
  heavyMs: 5_000,
  /** What waits here is bounded by the limits of the requests and views that it is for. */
  turns: {
    lightReads: { running: 3, waiting: Infinity, total: 4 },
    heavyReads: { running: 1, waiting: Infinity, total: 2 },
    heavyWrites: { running: 2, waiting: Infinity, total: 4 },
    chunks: { running: 4, waiting: Infinity },
  },
  /** Large frames that were read or heard lately. */
  keptBytesMax: 64 * MiB,
  keptMs: 10_000,

  /** How much of a log shares one subject for its probes. */
  probeStretch: { bytes: 4 * MiB, events: 1_024 },

  /** What appends leave free of the account's storage limit. */
  reserveShare: 0.1,
  reserveBytesMax: 256 * MiB,
  /** How much of that each write leaves. A trim record makes room, and so does an object that is an anchor. */
  reserveLeftBy: { append: 1, trim: 3 / 4, object: 1 / 2 },
  /** What one process lets in between two measurements, beside the write that crosses it. */
  roomUnmeasuredShare: 1 / 4,
  /** A write waits for a new figure if the last is older. */
  roomAgeMsMax: { limited: 2_000, unlimited: 120_000 },
  /** The same for a refusal. */
  roomRecentMs: 100,
} as const;
