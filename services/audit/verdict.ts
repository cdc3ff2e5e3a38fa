import type { Check, Verdict } from '../views/verdict.ts';

export type { Verdict };

export interface Finding {
  result: Check['result'];
  sequence?: number;
  /** The index of the first query whose answers differ. */
  query?: number;
  failure?: string;
}

const compared = {
  queries: 'A replay with queries on the way, against one without',
  restores: 'A replay with snapshots and restores on the way, against one without',
  live: 'The live view, against a replay',
};

const causes = {
  queries: [
    'query_changes_state',
    'A query changes the state. Make `query` work on a copy of what it sorts, counts or removes.',
  ],
  restores: [
    'snapshot_incomplete',
    'A snapshot leaves something out, or `restore` does not put it back. Keep all state in the snapshot.',
  ],
  live: [
    'live_state_differs',
    'The live view differs from a replay, most likely through a query that changes the state and was not tried here. Audit with more queries, and rebuild the view.',
  ],
} as const;

type Findings = Record<keyof typeof compared, Finding | undefined>;

function detailOf({ result, sequence, query = 0, failure }: Finding): string {
  if (result === 'same') return 'the same answers and snapshots.';
  if (result === 'skipped') return 'not compared.';
  if (result === 'failed') return `it failed at sequence ${sequence}: ${failure}`;
  if (result === 'answers_differ') return `the answers to query ${query + 1} differ at sequence ${sequence}.`;
  return `the same answers, but the snapshots differ at sequence ${sequence}.`;
}

/** What the answers to the queries are worth. */
export type Evidence = 'telling' | 'constant' | 'unanswered';

const worth: Record<Evidence, string> = {
  telling: 'No answer differs.',
  constant:
    'The queries got the same answers before and after the events, so they show nothing of the state. Give queries that do.',
  unanswered:
    'The view answered none of the queries, so only snapshots were compared. Give queries that it answers.',
};

export function verdictOf(findings: Findings, sequence: number, evidence: Evidence): Verdict {
  const names = Object.keys(compared) as (keyof Findings)[];
  const checks = names.map((name): Check => {
    const finding = findings[name] ?? { result: 'skipped' };
    return { name, result: finding.result, detail: `${compared[name]}: ${detailOf(finding)}` };
  });
  const fault = checks.find(({ result }) => result === 'answers_differ' || result === 'failed');
  if (fault) {
    const [cause, advice] = causes[fault.name];
    const first = findings[fault.name]!.sequence!;
    const message = `${advice} It shows at sequence ${first}.`;
    return {
      deterministic: false,
      conclusive: true,
      sequence,
      checks,
      cause,
      message,
      first_bad_sequence: first,
    };
  }
  const notes = [
    worth[evidence],
    checks.some(({ result }) => result === 'snapshots_differ') &&
      'Snapshot bytes differ, which is harmless if only an order or a cache does. More queries would tell.',
  ];
  const message = notes.filter(Boolean).join(' ');
  const conclusive = evidence === 'telling';
  return {
    deterministic: true,
    conclusive,
    sequence,
    checks,
    cause: null,
    message,
    first_bad_sequence: null,
  };
}
