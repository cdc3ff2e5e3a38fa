import type { VersionStats } from '../sdk.ts';
import { eventAt, EventDetails, EventLine } from '../logs/event.tsx';
import { useLoad } from '../state/loading.ts';
import { count } from '../text/figures.ts';
import { Ask } from '../ui/dialog.tsx';
import { Problem } from '../ui/notices.tsx';
import { Card, Shown } from '../ui/page.tsx';
import { Replace, RollBack, type ViewProps } from './controls.tsx';
import { Output } from './output.tsx';
import { Status } from './status.tsx';

/** What is out of the ordinary: a failure, or a version that waits to take over. */
export function Trouble(props: ViewProps) {
  const { stats } = props;
  const { pending } = stats;
  return (
    <>
      {stats.failedSequence !== null ? (
        <Failure key={stats.failedSequence} {...props} of={stats} />
      ) : (
        <Problem error={stats.error} />
      )}
      {pending &&
        (pending.failedSequence !== null ? (
          <Failure key={`pending ${pending.version}`} {...props} of={pending} />
        ) : (
          <Card
            title={`Version ${pending.version} takes over once it has caught up`}
            actions={<Status of={pending} />}
          >
            <div class="card-body">
              <progress
                aria-label="Events replayed"
                value={pending.processedSequence}
                max={stats.lastSequence || 1}
              />
              <p class="muted">
                {count(pending.processedSequence)} of {count(stats.lastSequence)} events
              </p>
              <Problem error={pending.error} />
            </div>
          </Card>
        ))}
    </>
  );
}

function Failure({ of, ...props }: ViewProps & { of: VersionStats }) {
  const { log, view, stats } = props;
  const sequence = of.failedSequence!;
  const answering = of === stats;
  const event = useLoad(async (signal) => (await eventAt(log, sequence, signal)) ?? null, []);
  const actions = (
    <>
      {answering && (
        <>
          <Ask
            label="Skip event"
            look="primary"
            title={`Skip event ${count(sequence)}?`}
            action="Skip"
            run={() => view.skip(sequence).then(() => `Skipped event ${count(sequence)}.`)}
          >
            <p>This version goes on without it, also after a rebuild. The event stays in the log.</p>
          </Ask>
          <Ask
            label="Try again"
            title="Try the event again?"
            action="Try again"
            run={() => view.resume().then(() => 'Trying the event again.')}
          >
            <p>This can help if the view ran out of time. An event that traps will trap again.</p>
          </Ask>
        </>
      )}
      <Replace {...props} />
      <RollBack {...props} />
    </>
  );
  return (
    <div class="failure">
      <Card
        title={`${answering ? 'Stopped' : `Version ${of.version} stopped`} at event ${count(sequence)}`}
        actions={actions}
      >
        <div class="card-body">
          <p class="message">{of.error}</p>
          <p class="muted">
            {answering
              ? `It still answers as of sequence ${count(sequence - 1)}.`
              : `It will not take over. Version ${stats.version} stays.`}
          </p>
          <div class="pair">
            <div>
              <h3>The event</h3>
              <Shown loaded={event}>
                {(found) => found && [<EventLine event={found} />, <EventDetails log={log} event={found} />]}
              </Shown>
            </div>
            <div>
              <h3>What the view printed</h3>
              <Output view={view} of={of} />
            </div>
          </div>
        </div>
      </Card>
    </div>
  );
}
