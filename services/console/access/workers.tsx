import type { ViewfoldAdmin } from '../sdk.ts';
import { useLoad } from '../state/loading.ts';
import { count } from '../text/figures.ts';
import { Snippet } from '../ui/copy.tsx';
import { Badge, Empty, Page, Shown } from '../ui/page.tsx';
import { Table } from '../ui/table.tsx';

const looks = {
  ready: <Badge tone="good">Ready</Badge>,
  draining: <Badge tone="warn">Handing over</Badge>,
  silent: <Badge tone="bad">Silent</Badge>,
};

export function WorkersPage({ admin }: { admin: ViewfoldAdmin }) {
  const loaded = useLoad((signal) => admin.workers({ signal }), [], 2_000);
  return (
    <Page title="Workers" about="They lead the views. When one falls silent, the others take its views over.">
      <div class="card">
        <Shown loaded={loaded}>
          {(workers) =>
            workers.length === 0 ? (
              <Empty icon="workers" title="No worker runs">
                <p>Logs work without one, but views do not. Set VIEWFOLD_NATS_URL, and start one:</p>
                <Snippet of="viewfold worker" />
              </Empty>
            ) : (
              <Table
                rows={workers}
                keyOf={({ nodeId, status }) => `${nodeId} ${status}`}
                columns={[
                  { title: 'Node', cell: ({ nodeId }) => <b>{nodeId}</b> },
                  { title: 'Status', cell: ({ status }) => looks[status] },
                  { title: 'Views', kind: 'figure', cell: ({ views }) => count(views) },
                  {
                    title: 'Last heartbeat',
                    kind: 'figure minor',
                    cell: ({ silentMs }) => `${(silentMs / 1000).toFixed(1)} s ago`,
                  },
                ]}
              />
            )
          }
        </Shown>
      </div>
    </Page>
  );
}
