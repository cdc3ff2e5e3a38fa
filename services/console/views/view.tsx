import { useRef } from 'preact/hooks';
import type { Log, View } from '../sdk.ts';
import { useLoad } from '../state/loading.ts';
import { address } from '../state/navigation.ts';
import { count, size } from '../text/figures.ts';
import { Chart, type Point } from '../ui/chart.tsx';
import { Card, Facts, Page, Shown } from '../ui/page.tsx';
import { Audit } from './audit.tsx';
import { Pause, Replace, RollBack, Upkeep, type ViewProps } from './controls.tsx';
import { Output } from './output.tsx';
import { Query } from './query.tsx';
import { lagOf, Status } from './status.tsx';
import { Trouble } from './trouble.tsx';

const lagSlots = 60;

export function ViewPage({ log, view }: { log: Log; view: View }) {
  const lags = useRef<Point[]>([]);
  const loaded = useLoad(
    async (signal): Promise<ViewProps> => {
      const [stats, { firstSequence }] = await Promise.all([view.stats({ signal }), log.info({ signal })]);
      const atMs = Date.now();
      const recent = lags.current.filter((point) => point.atMs > atMs - 1_500 * lagSlots);
      lags.current = [...recent, { atMs, value: lagOf(stats) }].slice(-lagSlots);
      return { log, view, stats, firstSequence };
    },
    [],
    1_000,
  );
  const known = loaded.value;
  return (
    <Page
      title={view.name}
      trail={[
        ['Logs', ['logs']],
        [known?.stats.logName ?? log.name, ['logs', log.name]],
        ['Views', ['logs', log.name, 'views']],
      ]}
      badges={known && <Status of={known.stats} />}
      actions={
        known && (
          <>
            <Pause {...known} />
            <RollBack {...known} />
            <Replace {...known} />
          </>
        )
      }
    >
      <Shown loaded={loaded}>
        {(props) => (
          <div class="stack" key={props.stats.viewId}>
            <Trouble {...props} />
            <div class="columns">
              <div class="stack">
                <Query key={address.value.visit} {...props} />
                {props.stats.leaderStatus !== 'failed' && (
                  <Card title="Output">
                    <div class="card-body">
                      <Output view={view} of={props.stats} />
                    </div>
                  </Card>
                )}
                <Upkeep {...props} />
              </div>
              <div class="stack">
                <Figures {...props} />
                <Card title="Lag">
                  <Chart
                    points={lags.current}
                    slots={lagSlots}
                    unit="behind"
                    calm="Keeping up"
                    start="1 min ago"
                  />
                </Card>
                <Audit key={props.stats.version} view={view} />
              </div>
            </div>
          </div>
        )}
      </Shown>
    </Page>
  );
}

function Figures({ stats }: ViewProps) {
  const asleep = stats.leaderStatus === 'ready' ? 'Asleep' : '–';
  return (
    <div class="card">
      <Facts
        facts={{
          Sequence: count(stats.processedSequence),
          Lag: count(lagOf(stats)),
          Version: stats.version,
          Memory: stats.memoryBytes ? size(stats.memoryBytes) : asleep,
          Leader: stats.leaderNodeId ?? '–',
          Snapshot: stats.snapshotSequence ? count(stats.snapshotSequence) : '–',
        }}
      />
    </div>
  );
}
