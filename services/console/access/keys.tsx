import { useState } from 'preact/hooks';
import type { Key, Viewfold } from '../sdk.ts';
import { date } from '../text/figures.ts';
import { Ask } from '../ui/dialog.tsx';
import { Listing } from '../ui/listing.tsx';
import { Badge, Empty, Page } from '../ui/page.tsx';
import { CreateKey, Secret } from './new-key.tsx';

export function KeysPage({ client: { keys } }: { client: Viewfold }) {
  const [secret, setSecret] = useState<string>();
  const revoke = ({ name, apiKeyId }: Key) => (
    <Ask
      label="Revoke"
      look="quiet small"
      title={`Revoke the key ${name}?`}
      action="Revoke"
      danger
      run={() => keys.revoke(apiKeyId).then(() => 'Revoked the key.')}
    >
      <p>
        It stops working within two seconds, for good. If you are signed in with it, so does this console.
      </p>
    </Ask>
  );
  return (
    <Page
      title="Keys"
      about="Give each program a key of its own, with no more rights than it needs."
      actions={<CreateKey create={(name, settings) => keys.create(name, settings)} onSecret={setSecret} />}
    >
      <Listing<Key>
        what="keys"
        list={(options) => keys.list(options)}
        keyOf={({ apiKeyId }) => apiKeyId}
        columns={[
          { title: 'Name', cell: ({ name }) => <b>{name}</b> },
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
          { title: 'Actions', kind: 'actions', cell: revoke },
        ]}
        empty={<Empty icon="keys" title="No keys are within the reach of this one" />}
      />
      <Secret secret={secret} onClose={() => setSecret(undefined)} />
    </Page>
  );
}
