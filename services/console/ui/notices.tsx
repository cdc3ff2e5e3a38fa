/** How the console says that something has worked, or has not. */
import { refresh } from '../state/loading.ts';
import { signOut } from '../state/session.ts';
import { Store, useStore } from '../state/store.ts';
import { hasCode, plainWords } from '../text/problems.ts';
import { Icon } from './icon.tsx';

const notice = new Store<{ text: string } | undefined>(undefined);

/** Reports a change, and shows its effects. */
export function announce(text: string): void {
  const shown = { text };
  notice.set(shown);
  setTimeout(() => notice.value === shown && notice.set(undefined), 5_000);
  refresh();
}

export function Notices() {
  const shown = useStore(notice);
  return (
    <div class="notices" role="status">
      {shown && (
        <p>
          <Icon name="check" />
          {shown.text}
        </p>
      )}
    </div>
  );
}

export function Problem({ error, signingIn }: { error: unknown; signingIn?: boolean }) {
  if (!error) return null;
  return (
    <div class="problem" role="alert">
      <Icon name="alert" />
      <p>{plainWords(error)}</p>
      {!signingIn && hasCode(error, 'unauthorized') && (
        <button type="button" class="button small" onClick={signOut}>
          Sign in again
        </button>
      )}
    </div>
  );
}
