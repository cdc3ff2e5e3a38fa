import { useMemo, useState } from 'preact/hooks';
import { address, useShared } from '../state/navigation.ts';
import { wholeIn } from '../text/address.ts';
import { count } from '../text/figures.ts';
import { Body } from '../ui/body.tsx';
import { CopyCurl } from '../ui/copy.tsx';
import { onSubmit, submitOnCtrlEnter, Switch } from '../ui/fields.tsx';
import { Card, Shown } from '../ui/page.tsx';
import { useAnswers } from './answers.ts';
import type { ViewProps } from './controls.tsx';
import { History } from './history.tsx';

export function Query({ log, view, stats, firstSequence }: ViewProps) {
  const params = useMemo(() => address.value.params, []);
  const [input, setInput] = useState(params.input ?? '');
  const [at, setAt] = useState(wholeIn(params.at));
  const [following, setFollowing] = useState(true);
  const [runs, setRuns] = useState(0);
  const live = following && at === undefined;
  const turn = `${runs} ${stats.version} ${stats.failedSequence}`;
  const { answer, before, error } = useAnswers(view, { input, at, live, turn });
  useShared({ input, at });

  const path = ['logs', log.name, 'views', view.name, live ? 'watch' : 'query'];
  const actions = (
    <>
      <CopyCurl request={() => ({ method: 'POST', path, query: { at }, body: input })} />
      <Switch
        label="Live"
        on={live}
        onChange={(on) => {
          setFollowing(on);
          setAt(undefined);
        }}
      />
    </>
  );
  const run = onSubmit((values) => {
    setInput(values.text('input') ?? '');
    setRuns(runs + 1);
  });
  const last = Math.max(stats.processedSequence, at === undefined ? (answer?.sequence ?? 0) : 0);
  return (
    <Card title="Query" actions={actions}>
      <div class="card-body">
        <form class="ask" onSubmit={run}>
          <textarea
            name="input"
            aria-label="Query input"
            placeholder="Input, if the view takes any"
            rows={1}
            spellcheck={false}
            defaultValue={params.input}
            onKeyDown={submitOnCtrlEnter}
          />
          <button class="button primary" title="Ctrl-Enter">
            Run
          </button>
        </form>
        <History
          log={log}
          first={Math.min(firstSequence - 1, last)}
          last={last}
          at={at ?? (live ? last : (answer?.sequence ?? last))}
          past={at !== undefined}
          onMove={(to) => setAt(to < last ? to : undefined)}
        />
        <Shown loaded={{ value: answer, error }}>
          {({ bytes, sequence }) => (
            <Body
              label="Answer"
              bytes={bytes}
              before={before && { bytes: before.bytes, label: count(before.sequence) }}
              about={`As of ${count(sequence)}`}
            />
          )}
        </Shown>
      </div>
    </Card>
  );
}
