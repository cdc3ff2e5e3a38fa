import { useMemo, useState } from 'preact/hooks';
import type { Compatibility, Log, SchemaVersion } from '../sdk.ts';
import { useLoad } from '../state/loading.ts';
import { address, go } from '../state/navigation.ts';
import { hrefOf } from '../text/address.ts';
import { date } from '../text/figures.ts';
import { Body } from '../ui/body.tsx';
import { Ask } from '../ui/dialog.tsx';
import { Choice, Field, Select, TextArea } from '../ui/fields.tsx';
import { Listing } from '../ui/listing.tsx';
import { Card, Empty, Shown } from '../ui/page.tsx';

const modes = {
  '': 'As before, or else backward',
  BACKWARD: 'Backward: allows all that the last version does',
  FORWARD: 'Forward: allows only what the last version does',
  FULL: 'Full: both',
  BACKWARD_TRANSITIVE: 'Backward, with every version',
  FORWARD_TRANSITIVE: 'Forward, with every version',
  FULL_TRANSITIVE: 'Full, with every version',
  NONE: 'None',
};

const pathOf = (log: Log) => ['logs', log.name, 'schemas'];

export function Schemas({ log }: { log: Log }) {
  const { type } = address.value.params;
  if (type) return <Versions key={type} log={log} type={type} />;
  return (
    <Listing<SchemaVersion>
      what="schemas"
      list={(options) => log.schemas.list(options)}
      keyOf={(schema) => schema.type}
      actions={<AddSchema log={log} />}
      columns={[
        {
          title: 'Type',
          cell: (schema) => <a href={hrefOf(pathOf(log), { type: schema.type })}>{schema.type}</a>,
        },
        { title: 'Compatibility', kind: 'minor', cell: ({ compatibility }) => compatibility },
        { title: 'Version', kind: 'figure', cell: ({ version }) => version },
        { title: 'Added', kind: 'figure minor', cell: ({ createdAt }) => date(createdAt) },
      ]}
      empty={
        <Empty icon="check" title="No schemas yet">
          <p>Give a type of event a JSON Schema, and the log refuses events that do not fit it.</p>
          <AddSchema log={log} />
        </Empty>
      }
    />
  );
}

function AddSchema({ log, newest }: { log: Log; newest?: SchemaVersion }) {
  const label = newest ? 'New version' : 'New schema';
  return (
    <Ask
      label={label}
      icon="plus"
      title={label}
      action="Add"
      run={async (values) => {
        const type = values.text('type')!;
        const compatibility = values.text('compatibility') as Compatibility | undefined;
        const { version, duplicate } = await log.schemas.add(type, values.text('schema')!, { compatibility });
        go(pathOf(log), { type });
        return duplicate ? `That is version ${version} already.` : `Added version ${version}.`;
      }}
    >
      <Field label="Type" name="type" required placeholder="order.paid" defaultValue={newest?.type} />
      <TextArea
        label="JSON Schema"
        name="schema"
        rows={10}
        required
        placeholder='{"type": "object", "required": ["item"]}'
        defaultValue={newest && JSON.stringify(newest.schema, null, 2)}
      />
      <Select label="Compatibility" name="compatibility" options={modes} />
    </Ask>
  );
}

function Versions({ log, type }: { log: Log; type: string }) {
  const loaded = useLoad((signal) => log.schemas.versions(type, { signal }), []);
  const remove = (
    <Ask
      label="Delete"
      title={`Delete every version for ${type}?`}
      action="Delete"
      danger
      run={async () => {
        await log.schemas.delete(type);
        go(pathOf(log));
        return 'Deleted the schema.';
      }}
    >
      <p>Events of this type will no longer be checked.</p>
    </Ask>
  );
  return (
    <Card
      title={type}
      actions={loaded.value && [<AddSchema log={log} newest={loaded.value.at(-1)} />, remove]}
    >
      <Shown loaded={loaded}>{(versions) => <Version key={versions.length} versions={versions} />}</Shown>
    </Card>
  );
}

function Version({ versions }: { versions: SchemaVersion[] }) {
  const [at, setAt] = useState(versions.length - 1);
  const bodies = useMemo(
    () =>
      versions.map(({ version, schema }) => ({
        label: `v${version}`,
        bytes: new TextEncoder().encode(JSON.stringify(schema)),
      })),
    [versions],
  );
  const { compatibility, createdAt } = versions[at]!;
  return (
    <div class="card-body">
      <div class="row">
        <Choice
          label="Version"
          value={`${at}`}
          options={bodies.map(({ label }, index) => [`${index}`, label])}
          onChange={(index) => setAt(+index)}
        />
        <span class="muted">
          {compatibility} · added {date(createdAt)}
        </span>
      </div>
      <Body label="Schema" bytes={bodies[at]!.bytes} before={bodies[at - 1]} />
    </div>
  );
}
