import type { TenantUsage, Viewfold } from '../sdk.ts';
import { useLoad } from '../state/loading.ts';
import { count, size } from '../text/figures.ts';
import { CopyCurl } from '../ui/copy.tsx';
import { Card, Facts, Page, Shown } from '../ui/page.tsx';

export function UsagePage({ client }: { client: Viewfold }) {
  const loaded = useLoad((signal) => client.usage({ signal }), [], 10_000);
  return (
    <Page
      title="Usage"
      about="What this tenant holds, and the quotas that the operator has set."
      actions={<CopyCurl request={() => ({ path: ['usage'] })} />}
    >
      <Shown loaded={loaded}>{(tenant) => <Usage tenant={tenant} />}</Shown>
    </Page>
  );
}

export function Usage({ tenant: { usage, quotas } }: { tenant: TenantUsage }) {
  const meter = (name: string, used: number, quota: number | null, text = count) => (
    <div class="card quota">
      <h2>{name}</h2>
      <p>
        <b>{text(used)}</b> <span class="muted">{quota === null ? 'no limit' : `of ${text(quota)}`}</span>
      </p>
      {quota !== null && (
        <progress
          class={used >= 0.9 * quota ? 'full' : ''}
          aria-label={`${name} used`}
          value={used}
          max={quota || 1}
        />
      )}
    </div>
  );
  return (
    <div class="stack">
      <div class="quotas">
        {meter('Logs', usage.logs, quotas.maxLogs)}
        {meter('Views', usage.views, quotas.maxViews)}
        {meter('Keys', usage.keys, quotas.maxKeys)}
        {meter('Storage', usage.storageBytes, quotas.maxStorageBytes, size)}
      </div>
      <Card title="In detail">
        <Facts
          facts={{
            Events: size(usage.logBytes),
            Components: size(usage.componentBytes),
            Snapshots: size(usage.snapshotBytes),
            'Requests a second':
              quotas.requestsPerSec === null ? 'No limit' : `Up to ${count(quotas.requestsPerSec)}`,
          }}
        />
      </Card>
    </div>
  );
}
