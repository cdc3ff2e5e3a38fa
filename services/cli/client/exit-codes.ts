/** What the client commands exit with. These are public API. */
export const exitCodes = {
  other: 1,
  invalid: 2,
  access: 3,
  notFound: 4,
  conflict: 5,
  viewFailed: 6,
  tryLater: 7,
  outcomeUnknown: 8,
  notDeterministic: 9,
} as const;
