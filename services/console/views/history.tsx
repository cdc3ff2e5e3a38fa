import { eventAt, EventLine } from '../logs/event.tsx';
import type { Log } from '../sdk.ts';
import { pause, useLoad } from '../state/loading.ts';
import { count } from '../text/figures.ts';
import { Icon } from '../ui/icon.tsx';
import { Badge } from '../ui/page.tsx';

interface HistoryProps {
  log: Log;
  first: number;
  last: number;
  at: number;
  past: boolean;
  onMove: (sequence: number) => void;
}

/** The slider that moves through a log, with the event that it stands at. */
export function History({ log, first, last, at, past, onMove }: HistoryProps) {
  const { value: event } = useLoad(
    async (signal) => {
      // Most places are only passed through.
      await pause(120);
      return at > first && at <= last ? eventAt(log, at, signal) : undefined;
    },
    [at, at <= last],
  );
  const step = (label: string, icon: 'back' | 'next', to: number) => (
    <button
      class="button square"
      aria-label={label}
      aria-disabled={to < first || to > last}
      onClick={() => to >= first && to <= last && onMove(to)}
    >
      <Icon name={icon} />
    </button>
  );
  const share = last > first ? Math.min(1, (at - first) / (last - first)) : 1;
  return (
    <div class="history">
      <div class="row">
        <p class="grow">
          <b>{count(at)}</b> <span class="muted">of {count(last)}</span>
        </p>
        {past ? (
          <Badge tone="accent">In the past</Badge>
        ) : (
          <span class="muted">Slide to go back in time</span>
        )}
      </div>
      <div class="slider">
        {step('One event back', 'back', at - 1)}
        <input
          type="range"
          aria-label="Sequence"
          min={first}
          max={last}
          value={at}
          style={{ '--share': `${100 * share}%` }}
          onInput={({ currentTarget }) => onMove(currentTarget.valueAsNumber)}
        />
        {step('One event on', 'next', at + 1)}
      </div>
      {event ? (
        <div class={event.sequence === at ? '' : 'passed'}>
          <EventLine event={event} />
        </div>
      ) : (
        <span class="event-line muted">{at === 0 && 'Before any event'}</span>
      )}
    </div>
  );
}
