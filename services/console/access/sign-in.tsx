import { useEffect } from 'preact/hooks';
import { useAction } from '../state/loading.ts';
import { session, signIn } from '../state/session.ts';
import { Field, onSubmit } from '../ui/fields.tsx';
import { Problem } from '../ui/notices.tsx';

const words = {
  any: ['Sign in to Viewfold', "A tenant's API key, or the admin key."],
  tenant: ['Sign in as a tenant', "Logs, keys and usage need a tenant's API key."],
  admin: ['Sign in as the operator', 'Tenants and workers need the admin key.'],
} as const;

export function SignIn({ wanted }: { wanted: keyof typeof words }) {
  const { busy, error, run } = useAction();
  const [title, hint] = words[wanted];
  useEffect(() => void (document.title = title), [title]);
  const submit = onSubmit((values) => run(() => signIn(values.text('key')!, !!values.text('lasting'))));
  return (
    <form class="sign-in" onSubmit={submit}>
      <img src="console/icon.svg" alt="" width="44" height="44" />
      <h1 tabIndex={-1}>{title}</h1>
      <Field label="Key" name="key" type="password" required autofocus hint={hint} />
      {wanted !== 'admin' && (
        <label class="row">
          <input type="checkbox" name="lasting" />
          Keep the API key in this browser
        </label>
      )}
      <Problem error={error ?? session.value.linkError} signingIn />
      <button class="button primary" aria-busy={busy}>
        Sign in
      </button>
      <small>
        <code>viewfold dev</code> prints both keys, and a link that signs you in.
      </small>
    </form>
  );
}
