/** The bounds and timings of the catalog. */
export const catalog = {
  /** However long the catalog is down, nothing older than this is used. */
  cacheAgeMsMax: 12 * 3600 * 1000,

  waitingQueriesMax: 2_000,

  connectMsMax: 5_000,
  queryMsMax: 10_000,
  idleTransactionMsMax: 30_000,
} as const;
