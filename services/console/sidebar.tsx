import { useLoad } from './state/loading.ts';
import { signOut, type Session } from './state/session.ts';
import { useStore } from './state/store.ts';
import { nextTheme, theme } from './state/theme.ts';
import { Icon, type IconName } from './ui/icon.tsx';

export function Sidebar({ session: { tenant }, section }: { session: Session; section: string }) {
  const usage = useLoad(async (signal) => tenant?.usage({ signal }), []);
  const chosen = useStore(theme);
  const link = (to: IconName, label: string) => (
    <a href={`#/${to}`} aria-current={to === section ? 'page' : undefined}>
      <Icon name={to} />
      {label}
    </a>
  );
  return (
    <header class="sidebar">
      <a class="brand" href="#/">
        <img src="console/icon.svg" alt="" width="26" height="26" />
        Viewfold
      </a>
      <nav aria-label="Sections">
        <p title={usage.value?.name}>{usage.value ? `Tenant · ${usage.value.name}` : 'Tenant'}</p>
        {link('logs', 'Logs')}
        {link('keys', 'Keys')}
        {link('usage', 'Usage')}
        <p>Operator</p>
        {link('tenants', 'Tenants')}
        {link('workers', 'Workers')}
      </nav>
      <div class="sidebar-end">
        <a href="docs" target="_blank" rel="noreferrer">
          <Icon name="book" />
          <span>API reference</span>
        </a>
        <button onClick={nextTheme}>
          <Icon name="theme" />
          <span>Theme: {chosen}</span>
        </button>
        <button onClick={signOut}>
          <Icon name="leave" />
          <span>Sign out</span>
        </button>
      </div>
    </header>
  );
}
