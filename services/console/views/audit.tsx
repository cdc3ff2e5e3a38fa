import { useState } from 'preact/hooks';
import type { Audit as Verdict, View } from '../sdk.ts';
import { useAction } from '../state/loading.ts';
import { count } from '../text/figures.ts';
import { Problem } from '../ui/notices.tsx';
import { Badge, Card } from '../ui/page.tsx';

const checks: Record<string, string> = {
  queries: 'Queries change nothing',
  restores: 'Snapshots are complete',
  live: 'Live state matches',
};

const results = {
  same: ['good', 'Yes'],
  snapshots_differ: ['warn', 'Bytes differ'],
  answers_differ: ['bad', 'No'],
  failed: ['bad', 'Failed'],
  skipped: ['plain', 'Skipped'],
} as const;

export function Audit({ view }: { view: View }) {
  const [verdict, setVerdict] = useState<Verdict>();
  const { busy, error, run } = useAction();
  const start = (
    <button
      class="button small"
      aria-busy={busy}
      onClick={() => run(async () => setVerdict(await view.audit()))}
    >
      Run audit
    </button>
  );
  return (
    <Card title="Audit" actions={start}>
      <div class="card-body" aria-live="polite">
        <Problem error={error} />
        {verdict && !busy && !error ? (
          <Findings verdict={verdict} />
        ) : (
          <p class="muted">
            Replays the log in fresh instances, to check that the same events always give the same answers.
          </p>
        )}
      </div>
    </Card>
  );
}

function Findings({ verdict }: { verdict: Verdict }) {
  const { deterministic, sequence, firstBadSequence, message } = verdict;
  return (
    <>
      <p>
        <b>{deterministic ? 'Deterministic' : 'Not deterministic'}</b>
        {firstBadSequence === null
          ? ` up to ${count(sequence)}`
          : `, first seen at ${count(firstBadSequence)}`}
      </p>
      {!deterministic && <p class="muted">{message}</p>}
      {verdict.checks.map(({ name, result, detail }) => (
        <div>
          <div class="row">
            <span class="grow">{checks[name] ?? name}</span>
            <Badge tone={results[result][0]}>{results[result][1]}</Badge>
          </div>
          {result !== 'same' && <small>{detail}</small>}
        </div>
      ))}
    </>
  );
}
