import { MiB } from './units.ts';

/** The bounds and timings of the private NATS and Postgres. */
export const embedded = {
  stopGraceMs: 20_000,
  leftoverGraceMs: 2_000,
  exitPollMs: 10,

  fetchMsMax: 300_000,

  serverLogBytesMax: 4 * MiB,
  serverLogCheckMs: 5_000,

  startRetryMs: 10_000,
  readyPollMs: 10,
} as const;
