import { useErrorBoundary } from 'preact/hooks';
import { KeysPage } from './access/keys.tsx';
import { SignIn } from './access/sign-in.tsx';
import { TenantPage, TenantsPage } from './access/tenants.tsx';
import { UsagePage } from './access/usage.tsx';
import { WorkersPage } from './access/workers.tsx';
import { LogsPage } from './logs/list.tsx';
import { LogPage } from './logs/log.tsx';
import { Sidebar } from './sidebar.tsx';
import { address } from './state/navigation.ts';
import { session, type Session } from './state/session.ts';
import { useStore } from './state/store.ts';
import { Notices, Problem } from './ui/notices.tsx';
import { Empty, Page } from './ui/page.tsx';
import { ViewPage } from './views/view.tsx';

export function App() {
  const signedIn = useStore(session);
  const { path } = useStore(address);
  const { tenant, admin, id } = signedIn;
  const [section = tenant ? 'logs' : 'tenants', ...rest] = path;
  if (!tenant && !admin) {
    return (
      <main class="alone">
        <SignIn wanted="any" />
      </main>
    );
  }
  return (
    <div class="shell" key={id}>
      <button class="button skip" onClick={() => document.querySelector('h1')?.focus()}>
        Skip to the page
      </button>
      <Sidebar session={signedIn} section={section} />
      <main>
        <Guarded
          key={JSON.stringify([section, rest[0], rest[2]])}
          session={signedIn}
          path={[section, ...rest]}
        />
      </main>
      <Notices />
    </div>
  );
}

interface Place {
  session: Session;
  path: string[];
}

/** An address can name what the SDK refuses outright, such as the log `..`. */
function Guarded(place: Place) {
  const [error] = useErrorBoundary() as [unknown, unknown];
  if (!error) return <Routed {...place} />;
  return (
    <Page title="This page cannot be shown">
      <Problem error={error} />
    </Page>
  );
}

function Routed({ session: { tenant, admin }, path: [section, name, tab, view] }: Place) {
  if (section === 'tenants' || section === 'workers') {
    if (!admin) return <SignIn wanted="admin" />;
    if (section === 'workers') return <WorkersPage admin={admin} />;
    return name ? <TenantPage admin={admin} id={name} /> : <TenantsPage admin={admin} />;
  }
  if (!tenant) return <SignIn wanted="tenant" />;
  if (section === 'keys') return <KeysPage client={tenant} />;
  if (section === 'usage') return <UsagePage client={tenant} />;
  if (section === 'logs') {
    if (!name) return <LogsPage client={tenant} />;
    const log = tenant.log(name);
    return tab === 'views' && view ? (
      <ViewPage log={log} view={log.view(view)} />
    ) : (
      <LogPage log={log} tab={tab} />
    );
  }
  return (
    <Page title="Nothing here">
      <Empty icon="search" title="The console has no such page">
        <a href="#/logs">Go to your logs</a>
      </Empty>
    </Page>
  );
}
