import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Log } from '../sdk.ts';
import { refresh } from '../state/loading.ts';
import { address, go } from '../state/navigation.ts';
import { localTime } from '../text/figures.ts';
import { Choice, onSubmit } from '../ui/fields.tsx';
import type { Range } from './reading.ts';

type Start = 'tail' | 'from' | 'since';

/** Chooses where to read, by going to that address. */
export function RangeForm({ log, range: { from, since, types } }: { log: Log; range: Range }) {
  const given = from !== undefined ? 'from' : since ? 'since' : 'tail';
  const [start, setStart] = useState<Start>(given);
  const [recentMs] = useState(Date.now() - 600_000);
  const sinceMs = Date.parse(since ?? '') || recentMs;
  const form = useRef<HTMLFormElement>(null);
  // The fields follow the address in place, so that the keyboard's focus stays.
  useLayoutEffect(() => {
    setStart(given);
    for (const input of form.current!.querySelectorAll<HTMLInputElement>('input:not([type=radio])'))
      input.value = input.defaultValue;
  }, [address.value.visit]);
  const path = ['logs', log.name, 'events'];
  const read = onSubmit((values) => {
    // The address may be the same as before.
    refresh();
    const time = values.text('since');
    go(path, {
      from: values.text('from'),
      since: time && new Date(time).toISOString(),
      types: values.text('types'),
    });
  });
  return (
    <form class="row" ref={form} onSubmit={read}>
      <Choice<Start>
        label="Start at"
        value={start}
        options={[
          ['tail', 'Newest'],
          ['from', 'Sequence'],
          ['since', 'Time'],
        ]}
        onChange={(chosen) => {
          setStart(chosen);
          if (chosen === 'tail' && given !== 'tail') go(path, { types: types?.join() });
        }}
      />
      {start === 'from' && (
        <input
          class="short"
          type="number"
          name="from"
          aria-label="First sequence"
          min={1}
          required
          defaultValue={`${from ?? 1}`}
        />
      )}
      {start === 'since' && (
        <input
          type="datetime-local"
          name="since"
          aria-label="Earliest time"
          step={1}
          required
          defaultValue={localTime(sinceMs).slice(0, 19)}
        />
      )}
      <input
        type="search"
        name="types"
        aria-label="Types"
        placeholder="Types, such as order.*"
        autocomplete="off"
        defaultValue={types?.join() ?? ''}
      />
      <button class="button">Read</button>
    </form>
  );
}
