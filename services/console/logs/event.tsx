import { useMemo } from 'preact/hooks';
import type { Log, LogEvent } from '../sdk.ts';
import { previewOf } from '../text/bodies.ts';
import { count, moment, size } from '../text/figures.ts';
import { Body } from '../ui/body.tsx';
import { CopyCurl } from '../ui/copy.tsx';

/** The event with this sequence, if the log has it. */
export async function eventAt(log: Log, sequence: number, signal: AbortSignal) {
  return (await log.read({ from: sequence, until: sequence, signal })).events[0];
}

/** An event on one line. */
export function EventLine({ event }: { event: LogEvent }) {
  return useMemo(
    () => (
      <span class="event-line">
        <span class="sequence">{count(event.sequence)}</span>
        <span class="time">{moment(event.timestamp)}</span>
        {event.type && <span class="type">{event.type}</span>}
        <span class="preview">{previewOf(event.bytes)}</span>
        <span class="size">{size(event.bytes.length)}</span>
      </span>
    ),
    [event],
  );
}

export function EventDetails({ log, event: { sequence, headers, bytes } }: { log: Log; event: LogEvent }) {
  return (
    <div class="event-details">
      {Object.keys(headers).length > 0 && (
        <dl class="headers">
          {Object.entries(headers).map(([name, value]) => (
            <div>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ))}
        </dl>
      )}
      <Body label={`Event ${sequence}`} bytes={bytes}>
        <CopyCurl request={() => ({ path: ['logs', log.name, 'events', `${sequence}`] })} />
      </Body>
    </div>
  );
}

interface RowProps {
  log: Log;
  event: LogEvent;
  open: boolean;
  onToggle: (event: LogEvent) => void;
}

export function EventRow({ log, event, open, onToggle }: RowProps) {
  return (
    <li>
      <button aria-expanded={open} onClick={() => onToggle(event)}>
        <EventLine event={event} />
      </button>
      {open && <EventDetails log={log} event={event} />}
    </li>
  );
}
