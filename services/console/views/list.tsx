import { useState } from 'preact/hooks';
import type { Log, ViewStats } from '../sdk.ts';
import { hrefOf } from '../text/address.ts';
import { count, size } from '../text/figures.ts';
import { Snippet } from '../ui/copy.tsx';
import { FileDrop } from '../ui/file-drop.tsx';
import { Listing } from '../ui/listing.tsx';
import { Empty } from '../ui/page.tsx';
import { DeployDialog } from './deploy.tsx';
import { lagOf, Status } from './status.tsx';

export function Views({ log, trimmed }: { log: Log; trimmed: boolean }) {
  const [file, setFile] = useState<File>();
  return (
    <>
      <FileDrop
        label="Drop a .wasm component here to deploy it, or choose one"
        accept=".wasm"
        onFile={setFile}
      />
      {file && <DeployDialog log={log} trimmed={trimmed} dropped={file} onClose={() => setFile(undefined)} />}
      <Listing<ViewStats>
        what="views"
        list={(options) => log.views(options)}
        keyOf={({ viewName }) => viewName}
        columns={[
          {
            title: 'Name',
            cell: ({ viewName }) => <a href={hrefOf(['logs', log.name, 'views', viewName])}>{viewName}</a>,
          },
          { title: 'Status', cell: (stats) => <Status of={stats} /> },
          { title: 'Leader', kind: 'minor', cell: ({ leaderNodeId }) => leaderNodeId ?? '–' },
          { title: 'Version', kind: 'figure minor', cell: ({ version }) => version },
          {
            title: 'Memory',
            kind: 'figure minor',
            cell: ({ memoryBytes }) => (memoryBytes ? size(memoryBytes) : '–'),
          },
          { title: 'Lag', kind: 'figure', cell: (stats) => count(lagOf(stats)) },
        ]}
        empty={
          <Empty icon="view" title="No views yet">
            <p>
              A view is a small program that folds these events into state and answers queries. Build one, and
              drop it above:
            </p>
            <Snippet of={'viewfold view new my-view\nviewfold view build my-view -o my-view.wasm'} />
            <small>Or try dist/examples/counter.wasm, which comes with Viewfold.</small>
          </Empty>
        }
      />
    </>
  );
}
