/** The buttons that change a deployed view. */
import type { Log, View, ViewStats } from '../sdk.ts';
import { go } from '../state/navigation.ts';
import { Ask, Opener } from '../ui/dialog.tsx';
import { Card, Setting } from '../ui/page.tsx';
import { DeployDialog } from './deploy.tsx';

export interface ViewProps {
  log: Log;
  view: View;
  stats: ViewStats;
  /** The log's. */
  firstSequence: number;
}

export function Replace({ log, stats, firstSequence }: ViewProps) {
  return (
    <Opener label="Replace" icon="upload">
      {(onClose) => (
        <DeployDialog log={log} trimmed={firstSequence > 1} replacing={stats} onClose={onClose} />
      )}
    </Opener>
  );
}

export function RollBack({ view, stats: { pendingVersion, previousVersion, version } }: ViewProps) {
  if (!pendingVersion && !previousVersion) return null;
  return (
    <Ask
      label="Roll back"
      title={pendingVersion ? `Drop version ${pendingVersion}?` : `Go back to version ${previousVersion}?`}
      action="Roll back"
      run={async () => `Rolled back to version ${(await view.rollback()).version}.`}
    >
      <p>
        {pendingVersion
          ? `It has not taken over yet. Version ${version} goes on answering.`
          : 'It catches up from its last snapshot, and then takes over.'}
      </p>
    </Ask>
  );
}

export function Pause({ view, stats: { leaderStatus } }: ViewProps) {
  if (leaderStatus === 'failed') return null;
  return leaderStatus === 'paused' ? (
    <Ask
      key="resume"
      label="Resume"
      title="Resume this view?"
      action="Resume"
      run={() => view.resume().then(() => 'Resumed the view.')}
    >
      <p>It applies the events that have come meanwhile.</p>
    </Ask>
  ) : (
    <Ask
      label="Pause"
      title="Pause this view?"
      action="Pause"
      run={() => view.pause().then(() => 'Paused the view.')}
    >
      <p>It applies no more events until it is resumed. Queries that wait for later ones fail.</p>
    </Ask>
  );
}

export function Upkeep({ log, view, stats: { types, onError, skippedSequences: skips } }: ViewProps) {
  const skipped =
    skips.length > 0
      ? ` Skipped so far: ${skips.slice(-20).join(', ')}${skips.length > 20 ? ' and earlier ones' : ''}.`
      : '';
  return (
    <Card title="Upkeep">
      <Setting
        title="Events"
        about={`Reads ${types?.join(', ') ?? 'every type'}, and ${onError === 'skip' ? 'skips' : 'stops at'} an event that traps.${skipped}`}
      />
      <Setting title="Rebuild" about="Drop the snapshots and replay the log.">
        <Ask
          label="Rebuild"
          title="Rebuild this view?"
          action="Rebuild"
          run={() => view.rebuild().then(() => 'The view is being rebuilt.')}
        >
          <p>Queries wait, or get older answers, until it has caught up. Its skips stay.</p>
        </Ask>
      </Setting>
      <Setting title="Delete" about="Remove the view with its snapshots.">
        <Ask
          label="Delete"
          look="risky"
          title="Delete this view?"
          action="Delete for good"
          danger
          typed={view.name}
          run={async () => {
            await view.delete();
            go(['logs', log.name, 'views']);
            return 'Deleted the view.';
          }}
        >
          <p>The log's events stay. What the view knows of trimmed events is lost.</p>
        </Ask>
      </Setting>
    </Card>
  );
}
