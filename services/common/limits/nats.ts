import { MiB } from './units.ts';

/** The bounds and timings of the building blocks on NATS. */
export const nats = {
  /** Removals leave nothing to poll, so the whole bucket is read again this often. */
  bucketRereadMs: 60_000,

  channelTickMs: 100,
  channelPartBytes: 4 * MiB,
} as const;
