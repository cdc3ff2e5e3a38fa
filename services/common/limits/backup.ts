import { MiB } from './units.ts';

/** The bounds and timings of backups and restores. */
export const backup = {
  blockBytesTarget: MiB,

  framesInFlightMax: 128,

  progressMs: 2_000,

  rowsPerEntry: 200,

  attemptsMax: 5,
  holdSecs: 3_600,
} as const;
