import type { ConsumerInfo, Log } from '../sdk.ts';
import { listIn } from '../text/address.ts';
import { count } from '../text/figures.ts';
import { Snippet } from '../ui/copy.tsx';
import { Ask } from '../ui/dialog.tsx';
import { Field, Select } from '../ui/fields.tsx';
import { Listing } from '../ui/listing.tsx';
import { Badge, Empty } from '../ui/page.tsx';

export function Consumers({ log }: { log: Log }) {
  const create = (
    <Ask
      label="New consumer"
      icon="plus"
      title="New consumer"
      action="Create"
      run={async (values) => {
        const name = values.text('name')!;
        // The API would move the cursor of one that exists.
        const [known] = await log.consumers({ prefix: name, limit: 1 });
        if (known?.name === name) throw new Error('A consumer has this name already.');
        const from = values.text('from') as 'earliest' | 'latest';
        await log.consumer(name).ensure({ from, types: listIn(values.text('types')) });
        return 'Created the consumer.';
      }}
    >
      <Field label="Name" name="name" required placeholder="mailer" />
      <Select
        label="Start"
        name="from"
        options={{ earliest: 'At the first event', latest: 'With the next event' }}
      />
      <Field label="Types" name="types" placeholder="order.*" hint="All, if left empty." />
    </Ask>
  );
  const remove = ({ name }: ConsumerInfo) => (
    <Ask
      label="Delete"
      look="quiet small"
      title={`Delete the consumer ${name}?`}
      action="Delete"
      danger
      run={() =>
        log
          .consumer(name)
          .delete()
          .then(() => 'Deleted the consumer.')
      }
    >
      <p>Its place in the log is forgotten. The events stay.</p>
    </Ask>
  );
  return (
    <Listing<ConsumerInfo>
      what="consumers"
      list={(options) => log.consumers(options)}
      keyOf={({ name }) => name}
      actions={create}
      columns={[
        { title: 'Name', cell: ({ name }) => <b>{name}</b> },
        { title: 'Types', kind: 'minor', cell: ({ types }) => types?.join(', ') ?? 'All' },
        {
          title: 'Confirmed',
          kind: 'figure minor',
          cell: ({ confirmedSequence }) => count(confirmedSequence),
        },
        {
          title: 'Lag',
          kind: 'figure',
          cell: ({ lag }) => (
            <Badge tone={lag ? 'warn' : 'good'}>{lag ? `${count(lag)} behind` : 'Caught up'}</Badge>
          ),
        },
        { title: 'Actions', kind: 'actions', cell: remove },
      ]}
      empty={
        <Empty icon="next" title="No consumers yet">
          <p>A consumer remembers how far a program has read. What it has not confirmed comes again.</p>
          {create}
          <Snippet of={{ method: 'PUT', path: ['logs', log.name, 'consumers', 'mailer'] }} />
        </Empty>
      }
    />
  );
}
