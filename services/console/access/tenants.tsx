import { useState } from 'preact/hooks';
import type { Quotas, Tenant, ViewfoldAdmin } from '../sdk.ts';
import { useLoad } from '../state/loading.ts';
import { go } from '../state/navigation.ts';
import { hrefOf } from '../text/address.ts';
import { count, date, size } from '../text/figures.ts';
import { Ask } from '../ui/dialog.tsx';
import { Field } from '../ui/fields.tsx';
import { Listing } from '../ui/listing.tsx';
import { Empty, Page, Shown } from '../ui/page.tsx';
import { KeyList } from './keys.tsx';
import { CreateKey, Secret } from './new-key.tsx';
import { Usage } from './usage.tsx';

const quotaLabels: [keyof Quotas, string][] = [
  ['maxLogs', 'Logs'],
  ['maxViews', 'Views'],
  ['maxKeys', 'Keys'],
  ['maxStorageBytes', 'Storage in bytes'],
  ['requestsPerSec', 'Requests a second'],
];

const limit = (quota: number | null, text = count) => (quota === null ? 'No limit' : text(quota));

export function TenantsPage({ admin: { tenants } }: { admin: ViewfoldAdmin }) {
  const [secret, setSecret] = useState<string>();
  const create = (
    <Ask
      label="New tenant"
      icon="plus"
      look="primary"
      title="New tenant"
      action="Create"
      run={async (values) => {
        setSecret((await tenants.create(values.text('name')!)).apiKey);
        return 'Created the tenant.';
      }}
    >
      <Field label="Name" name="name" required hint="It starts with an owner's key and the default quotas." />
    </Ask>
  );
  return (
    <Page title="Tenants" about="Each has its own logs, views, keys and quotas." actions={create}>
      <Listing<Tenant>
        what="tenants"
        list={(options) => tenants.list(options)}
        keyOf={({ tenantId }) => tenantId}
        columns={[
          { title: 'Name', cell: ({ name, tenantId }) => <a href={hrefOf(['tenants', tenantId])}>{name}</a> },
          { title: 'Log quota', kind: 'figure minor', cell: ({ quotas }) => limit(quotas.maxLogs) },
          { title: 'View quota', kind: 'figure minor', cell: ({ quotas }) => limit(quotas.maxViews) },
          {
            title: 'Storage quota',
            kind: 'figure',
            cell: ({ quotas }) => limit(quotas.maxStorageBytes, size),
          },
          { title: 'Created', kind: 'figure minor', cell: ({ createdAt }) => date(createdAt) },
        ]}
        empty={
          <Empty icon="tenants" title="No tenants yet">
            <p>Choose “New tenant”. Its key signs in to logs and views.</p>
          </Empty>
        }
      />
      <Secret secret={secret} onClose={() => setSecret(undefined)} />
    </Page>
  );
}

export function TenantPage({ admin: { tenants }, id }: { admin: ViewfoldAdmin; id: string }) {
  const [secret, setSecret] = useState<string>();
  const loaded = useLoad((signal) => tenants.get(id, { signal }), [], 10_000);
  const tenant = loaded.value;
  const actions = tenant && (
    <>
      <Ask
        label="Delete"
        look="risky"
        title="Delete this tenant?"
        action="Delete for good"
        danger
        typed={tenant.name}
        run={async () => {
          await tenants.delete(id);
          go(['tenants']);
          return 'Deleted the tenant.';
        }}
      >
        <p>Its keys stop at once, and all its logs and views are removed.</p>
      </Ask>
      <Ask
        label="Edit"
        title="Name and quotas"
        action="Save"
        run={async (values) => {
          // Only what was changed, so that the others go on following the installation's defaults.
          const given = quotaLabels.map(([name]) => [name, values.number(name)] as const);
          const quotas = Object.fromEntries(given.filter(([name, value]) => value !== tenant.quotas[name]));
          await tenants.update(id, { name: values.text('name'), quotas });
          return 'Saved the tenant.';
        }}
      >
        <div class="pair">
          <Field label="Name" name="name" required defaultValue={tenant.name} />
          {quotaLabels.map(([name, label]) => (
            <Field
              label={label}
              name={name}
              type="number"
              min={0}
              placeholder="No limit"
              defaultValue={`${tenant.quotas[name] ?? ''}`}
            />
          ))}
        </div>
      </Ask>
      <CreateKey create={(name, settings) => tenants.createKey(id, name, settings)} onSecret={setSecret} />
    </>
  );
  return (
    <Page title={tenant?.name ?? 'Tenant'} trail={[['Tenants', ['tenants']]]} about={id} actions={actions}>
      <Shown loaded={loaded}>
        {(found) => (
          <div class="stack">
            <Usage tenant={found} />
            <KeyList
              list={(options) => tenants.listKeys(id, options)}
              revoke={(keyId, options) => tenants.revokeKey(id, keyId, options)}
            />
          </div>
        )}
      </Shown>
      <Secret secret={secret} onClose={() => setSecret(undefined)} />
    </Page>
  );
}
