import type { Log, LogInfo } from '../sdk.ts';
import { go } from '../state/navigation.ts';
import { count, counted, duration, size } from '../text/figures.ts';
import { Ask } from '../ui/dialog.tsx';
import { Field } from '../ui/fields.tsx';
import { Card, Setting } from '../ui/page.tsx';

interface SettingsProps {
  log: Log;
  info: LogInfo;
}

export function Settings({ log, info }: SettingsProps) {
  return (
    <>
      <Card title="Settings">
        <Retention log={log} info={info} />
        <Setting
          title="Dedup window"
          about={`An idempotency key is remembered for ${duration(info.duplicateWindowSecs)}.`}
        >
          <Ask
            label="Change window"
            title="Dedup window"
            action="Save"
            run={(values) =>
              log.update({ duplicateWindowSecs: values.number('secs') }).then(() => 'Saved the window.')
            }
          >
            <Field
              label="Seconds"
              name="secs"
              type="number"
              min={1}
              defaultValue={`${info.duplicateWindowSecs}`}
              hint="If left empty, it follows the installation's default."
            />
          </Ask>
        </Setting>
        <Setting
          title="Fence"
          about={
            info.fenced
              ? 'Only appends with the fencing token are stored.'
              : 'Shut out every writer that lacks a token.'
          }
        >
          {info.fenced && (
            <Ask
              label="Lift fence"
              title="Lift the fence?"
              action="Lift"
              run={() => log.fence(null).then(() => 'Lifted the fence.')}
            >
              <p>Writers that were shut out can append again.</p>
            </Ask>
          )}
          <Ask
            label="Fence"
            title="Fence this log?"
            action="Fence"
            danger
            run={(values) => log.fence(values.text('token')!).then(() => 'Fenced the log.')}
          >
            <p>From now on, appends without this token are refused.</p>
            <Field label="Fencing token" name="token" required />
          </Ask>
        </Setting>
      </Card>
      <ForGood log={log} info={info} />
    </>
  );
}

function Retention({ log, info: { retention, retentionHeldBy } }: SettingsProps) {
  const { maxAgeSecs, maxBytes, maxEvents } = retention;
  const bounds = [
    maxAgeSecs && duration(maxAgeSecs),
    maxBytes && size(maxBytes),
    maxEvents && counted(maxEvents, 'event'),
  ];
  const kept = bounds.filter(Boolean).join(', ');
  const held = retentionHeldBy.map(
    ({ view, sequence, reason }) => ` The view ${view} holds the events after ${count(sequence)}: ${reason}`,
  );
  const bound = (label: string, name: keyof typeof retention) => (
    <Field
      label={label}
      name={name}
      type="number"
      min={1}
      placeholder="No bound"
      defaultValue={`${retention[name] ?? ''}`}
    />
  );
  return (
    <Setting
      title="Retention"
      about={(kept ? `Keeps at most ${kept}.` : 'Keeps every event.') + held.join('')}
    >
      <Ask
        label="Change retention"
        title="Retention"
        action="Save"
        run={async (values) => {
          const given = Object.keys(retention).map((name) => [name, values.number(name)] as const);
          await log.update({ retention: Object.fromEntries(given) });
          return 'Saved the retention.';
        }}
      >
        <p>Events beyond any of these bounds are dropped within seconds, for good.</p>
        {bound('Age in seconds', 'maxAgeSecs')}
        {bound('Bytes', 'maxBytes')}
        {bound('Events', 'maxEvents')}
      </Ask>
    </Setting>
  );
}

function ForGood({ log, info }: SettingsProps) {
  return (
    <Card title="Cannot be undone">
      <Setting title="Trim" about="Drop the oldest events. The others keep their sequences.">
        <Ask
          label="Trim"
          look="risky"
          title="Trim this log?"
          action="Trim"
          danger
          run={async (values) =>
            `The log now starts at ${count((await log.trim(values.number('before')!)).firstSequence)}.`
          }
        >
          <p>
            The events below this sequence are dropped for good, and views can no longer be rebuilt from them.
          </p>
          <Field
            label="First sequence to keep"
            name="before"
            type="number"
            required
            min={info.firstSequence}
            max={info.lastSequence + 1}
          />
        </Ask>
      </Setting>
      <Setting title="Close" about={info.closed ? 'The log is closed.' : 'Refuse all further appends.'}>
        {!info.closed && (
          <Ask
            label="Close"
            look="risky"
            title="Close this log?"
            action="Close for good"
            danger
            run={() => log.close().then(() => 'Closed the log.')}
          >
            <p>It can never be appended to again. Its events and views stay.</p>
          </Ask>
        )}
      </Setting>
      <Setting title="Delete" about="Remove the log with its events, views, consumers and schemas.">
        <Ask
          label="Delete"
          look="risky"
          title="Delete this log?"
          action="Delete for good"
          danger
          typed={info.name}
          run={async () => {
            await log.delete();
            go(['logs']);
            return 'Deleted the log.';
          }}
        >
          <p>Its events and views go with it.</p>
        </Ask>
      </Setting>
    </Card>
  );
}
