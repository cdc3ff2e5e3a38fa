import { MiB } from './units.ts';

/** The bounds and timings of the private NATS and Postgres. */
export const embedded = {
  stopGraceMs: 20_000,
  leftoverGraceMs: 2_000,
  exitPollMs: 10,

  fetchMsMax: 300_000,
  /** For the first, small request, so that a network that swallows it holds up no start for long. */
  reachMsMax: 5_000,
  /** How long the fallback is used before the makers' release is tried again. */
  fetchAgainMs: 7 * 24 * 3600 * 1000,

  /** Of the disk's free space, what NATS leaves to its own indexes, to Postgres and to other programs. */
  diskReserveShare: 0.1,
  diskReserveBytesMax: 1024 * MiB,
  diskCheckMs: 2_000,
  /** With less than this free, the reserves may have been reached. */
  diskLowBytes: 1536 * MiB,
  /** With less than this left of the account's limit, appends are about to stop. */
  accountLowBytes: 512 * MiB,
  /** What must have been freed before NATS is restarted. */
  diskRoomBytesMin: 32 * MiB,

  /** NATS's descriptors for connections, and for the files that it opens in passing. */
  spareDescriptors: 128,
  streamsMin: 16,
  /** NATS counts its streams before it adds one, in up to 16 requests at once, so it can pass `max_streams`. */
  streamsOverMax: 15,

  serverLogBytesMax: 4 * MiB,
  serverLogCheckMs: 5_000,

  startRetryMs: 10_000,
  readyPollMs: 10,
} as const;
