import type { KeySettings, NewKey, Role } from '../sdk.ts';
import { Snippet } from '../ui/copy.tsx';
import { Ask, Dialog } from '../ui/dialog.tsx';
import { Field, Select } from '../ui/fields.tsx';

const roles: Record<Role, string> = {
  member: 'Member: everything but keys',
  reader: 'Reader: reads and queries',
  owner: 'Owner: everything',
};

interface NewKeyProps {
  create: (name: string, settings: KeySettings) => Promise<NewKey>;
  onSecret: (secret: string) => void;
}

export function CreateKey({ create, onSecret }: NewKeyProps) {
  return (
    <Ask
      label="New key"
      icon="plus"
      look="primary"
      title="New key"
      action="Create"
      run={async (values) => {
        const expires = values.text('expires');
        const settings = {
          role: values.text('role') as Role,
          logPrefix: values.text('prefix'),
          expiresAt: expires ? new Date(expires) : undefined,
        };
        onSecret((await create(values.text('name')!, settings)).apiKey);
        return 'Created the key.';
      }}
    >
      <Field label="Name" name="name" required placeholder="checkout-service" />
      <Select label="Role" name="role" options={roles} />
      <div class="pair">
        <Field label="Log prefix" name="prefix" hint="Optional. It reaches only these logs." />
        <Field label="Expires" name="expires" type="datetime-local" hint="Optional." />
      </div>
    </Ask>
  );
}

export function Secret({ secret, onClose }: { secret?: string; onClose: () => void }) {
  if (!secret) return null;
  return (
    <Dialog title="Copy the key now" onClose={onClose}>
      <p>It is stored only as a hash, so it cannot be shown again.</p>
      <Snippet of={secret} />
    </Dialog>
  );
}
