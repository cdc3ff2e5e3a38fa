import type { Log } from '../sdk.ts';
import { useLoad } from '../state/loading.ts';
import { hrefOf } from '../text/address.ts';
import { count, size } from '../text/figures.ts';
import { Facts, Page, Shown } from '../ui/page.tsx';
import { Views } from '../views/list.tsx';
import { Append } from './append.tsx';
import { Consumers } from './consumers.tsx';
import { Events } from './events.tsx';
import { eventsHeld, LogBadges } from './list.tsx';
import { RateChart } from './rate-chart.tsx';
import { Schemas } from './schemas.tsx';
import { Settings } from './settings.tsx';

const tabs = {
  events: 'Events',
  views: 'Views',
  consumers: 'Consumers',
  schemas: 'Schemas',
  settings: 'Settings',
};

export function LogPage({ log, tab: named = '' }: { log: Log; tab?: string }) {
  const loaded = useLoad((signal) => log.info({ signal }), [], 2_000);
  const known = loaded.value;
  const tab = Object.hasOwn(tabs, named) ? named : 'events';
  return (
    <Page
      title={known?.name ?? log.name}
      trail={[['Logs', ['logs']]]}
      badges={known && <LogBadges info={known} />}
      actions={known && !known.closed && <Append log={log} fenced={known.fenced} />}
    >
      <Shown loaded={loaded}>
        {(info) => (
          <div class="stack" key={info.logId}>
            <div class="overview">
              <div class="card">
                <Facts
                  facts={{
                    Events: count(eventsHeld(info)),
                    Stored: size(info.bytes),
                    'First sequence': count(info.firstSequence),
                    'Last sequence': count(info.lastSequence),
                  }}
                />
              </div>
              <RateChart log={log} />
            </div>
            <nav class="tabs" aria-label="Parts of the log">
              {Object.entries(tabs).map(([name, label]) => (
                <a href={hrefOf(['logs', log.name, name])} aria-current={name === tab ? 'page' : undefined}>
                  {label}
                </a>
              ))}
            </nav>
            {tab === 'events' && <Events log={log} />}
            {tab === 'views' && <Views log={log} trimmed={info.firstSequence > 1} />}
            {tab === 'consumers' && <Consumers log={log} />}
            {tab === 'schemas' && <Schemas log={log} />}
            {tab === 'settings' && <Settings log={log} info={info} />}
          </div>
        )}
      </Shown>
    </Page>
  );
}
