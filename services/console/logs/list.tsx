import type { LogInfo, Viewfold } from '../sdk.ts';
import { go } from '../state/navigation.ts';
import { hrefOf } from '../text/address.ts';
import { count, date, size } from '../text/figures.ts';
import { Snippet } from '../ui/copy.tsx';
import { Ask } from '../ui/dialog.tsx';
import { Field } from '../ui/fields.tsx';
import { Listing } from '../ui/listing.tsx';
import { Badge, Empty, Page } from '../ui/page.tsx';

export const eventsHeld = (info: LogInfo) => info.lastSequence - info.firstSequence + 1;

export function LogBadges({ info }: { info: LogInfo }) {
  return (
    <>
      {info.closed && <Badge>Closed</Badge>}
      {info.fenced && <Badge tone="warn">Fenced</Badge>}
    </>
  );
}

export function LogsPage({ client }: { client: Viewfold }) {
  const create = (
    <Ask
      label="New log"
      icon="plus"
      look="primary"
      title="New log"
      action="Create"
      run={async (values) => {
        const { name } = await client.log(values.text('name')!).create();
        go(['logs', name]);
        return 'Created the log.';
      }}
    >
      <Field
        label="Name"
        name="name"
        required
        placeholder="orders"
        hint="You can set its retention afterwards."
      />
    </Ask>
  );
  return (
    <Page title="Logs" about="Durable, ordered streams of events." actions={create}>
      <Listing<LogInfo>
        what="logs"
        list={(options) => client.logs(options)}
        keyOf={(info) => info.name}
        columns={[
          {
            title: 'Name',
            cell: (info) => (
              <div class="row">
                <a href={hrefOf(['logs', info.name])}>{info.name}</a>
                <LogBadges info={info} />
              </div>
            ),
          },
          { title: 'Events', kind: 'figure', cell: (info) => count(eventsHeld(info)) },
          { title: 'Stored', kind: 'figure', cell: (info) => size(info.bytes) },
          { title: 'Created', kind: 'figure minor', cell: (info) => date(info.createdAt) },
        ]}
        empty={
          <Empty icon="logs" title="Start with a log">
            <p>A log keeps events in order, and views fold them into answers. Choose “New log”, or run:</p>
            <Snippet of={{ method: 'POST', path: ['logs', 'orders'] }} />
          </Empty>
        }
      />
    </Page>
  );
}
