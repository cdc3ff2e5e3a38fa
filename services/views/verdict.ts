/** The result of an audit, as clients get it. */
export const checkNames = ['queries', 'restores', 'live'] as const;
export const checkResults = ['same', 'snapshots_differ', 'answers_differ', 'failed', 'skipped'] as const;
export const causes = ['query_changes_state', 'snapshot_incomplete', 'live_state_differs'] as const;

export interface Check {
  name: (typeof checkNames)[number];
  result: (typeof checkResults)[number];
  detail: string;
}

export interface Verdict {
  /** No answer differed, and nothing failed. Snapshot bytes alone do not count. */
  deterministic: boolean;
  /** False when nothing differed, but the queries could not have shown it. Older workers leave it out. */
  conclusive?: boolean;
  sequence: number;
  checks: Check[];
  cause: (typeof causes)[number] | null;
  message: string;
  first_bad_sequence: number | null;
}
