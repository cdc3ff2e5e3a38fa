import { useState } from 'preact/hooks';
import type { Key, ListOptions, RevokeOptions, Viewfold } from '../sdk.ts';
import { date } from '../text/figures.ts';
import { Ask } from '../ui/dialog.tsx';
import { Select } from '../ui/fields.tsx';
import { Listing } from '../ui/listing.tsx';
import { Badge, Empty, Page } from '../ui/page.tsx';
import { CreateKey, Secret } from './new-key.tsx';

export function KeysPage({ client: { keys } }: { client: Viewfold }) {
  const [secret, setSecret] = useState<string>();
  return (
    <Page
      title="Keys"
      about="Give each program a key of its own, with no more rights than it needs."
      actions={<CreateKey create={(name, settings) => keys.create(name, settings)} onSecret={setSecret} />}
    >
      <KeyList list={(options) => keys.list(options)} revoke={(id, options) => keys.revoke(id, options)} />
      <Secret secret={secret} onClose={() => setSecret(undefined)} />
    </Page>
  );
}

interface KeyListProps {
  list: (options: ListOptions) => Promise<Key[]>;
  revoke: (apiKeyId: string, options: RevokeOptions) => Promise<void>;
}

/** Enough of an id to tell a tenant's keys apart. */
const shortId = (id: string | null) => id && <code title={id}>{id.slice(0, 8)}</code>;

export function KeyList({ list, revoke }: KeyListProps) {
  const revoking = ({ name, apiKeyId }: Key) => (
    <Ask
      label="Revoke"
      look="quiet small"
      title={`Revoke the key ${name}?`}
      action="Revoke"
      danger
      run={async (values) => {
        const descendants = values.text('descendants') === 'revoke';
        await revoke(apiKeyId, { descendants });
        return descendants ? 'Revoked the key and its descendants.' : 'Revoked the key.';
      }}
    >
      <p>
        It stops working within two seconds, for good. If you are signed in with it, so does this console.
      </p>
      <Select
        label="The keys that it made"
        name="descendants"
        options={{ keep: 'Keep them', revoke: 'Revoke them, and all that they made' }}
        hint="Revoke them if this key has leaked."
      />
    </Ask>
  );
  return (
    <Listing<Key>
      what="keys"
      list={list}
      keyOf={({ apiKeyId }) => apiKeyId}
      columns={[
        { title: 'Name', cell: ({ name }) => <b>{name}</b> },
        { title: 'Id', kind: 'minor', cell: ({ apiKeyId }) => shortId(apiKeyId) },
        {
          title: 'Role',
          cell: ({ role }) => <Badge tone={role === 'owner' ? 'accent' : 'plain'}>{role}</Badge>,
        },
        { title: 'Logs', kind: 'minor', cell: ({ logPrefix }) => (logPrefix ? `${logPrefix}…` : 'All') },
        {
          title: 'Expires',
          kind: 'minor',
          cell: ({ expiresAt }) => (expiresAt ? date(expiresAt) : 'Never'),
        },
        { title: 'Created', kind: 'minor', cell: ({ createdAt }) => date(createdAt) },
        { title: 'Made by', kind: 'minor', cell: ({ createdBy }) => shortId(createdBy) },
        { title: 'Actions', kind: 'actions', cell: revoking },
      ]}
      empty={<Empty icon="keys" title="There are no keys within reach" />}
    />
  );
}
