import { useEffect, useRef, useState } from 'preact/hooks';
import type { Log, LogEvent } from '../sdk.ts';
import { pause, useChanges, useWork, type Loaded } from '../state/loading.ts';
import { address } from '../state/navigation.ts';
import { hrefOf, listIn, wholeIn, type Params } from '../text/address.ts';
import { count } from '../text/figures.ts';
import { hasCode } from '../text/problems.ts';
import { CopyCurl, Snippet } from '../ui/copy.tsx';
import { Switch } from '../ui/fields.tsx';
import { Empty, Shown } from '../ui/page.tsx';
import { EventRow } from './event.tsx';
import { RangeForm } from './range-form.tsx';
import { isForward, pageEvents, readOn, readRange, type Range, type Shelf } from './reading.ts';

/** The list is drawn at most this often. */
const drawMs = 250;

export function Events({ log }: { log: Log }) {
  const { params, visit } = address.value;
  const { from, since, until, types } = params;
  const range: Range = { from: wholeIn(from), since, until: wholeIn(until), types: listIn(types) };
  const forward = isForward(range);
  const atTail = !forward && range.until === undefined;
  const [stoppedVisit, setStoppedVisit] = useState<number>();
  const live = atTail && stoppedVisit !== visit;
  const setLive = (on: boolean) => setStoppedVisit(on ? undefined : visit);
  const [opened, setOpened] = useState<number>();
  const loaded = useShelf(log, range, live, `${visit} ${useChanges()}`);
  const card = useRef<HTMLDivElement>(null);
  useEffect(() => {
    if (card.current!.getBoundingClientRect().top < 0) card.current!.scrollIntoView();
  }, [visit]);
  const href = (start: Params) => hrefOf(['logs', log.name, 'events'], { ...start, types });
  const toggle = ({ sequence }: LogEvent) => {
    // Or new events would push it away while it is being read.
    setLive(false);
    setOpened(sequence === opened ? undefined : sequence);
  };
  const query = { ...range, types, ...(atTail ? { tail: pageEvents } : { limit: pageEvents }) };
  if (!forward && range.until !== undefined) query.from = Math.max(1, range.until - pageEvents + 1);
  const headers = { Accept: live ? 'text/event-stream' : undefined };

  return (
    <div class="card" ref={card}>
      <div class="card-head">
        <RangeForm log={log} range={range} />
        <div class="row">
          <CopyCurl request={() => ({ path: ['logs', log.name, 'events'], query, headers })} />
          {atTail && <Switch label="Live" on={live} onChange={setLive} />}
        </div>
      </div>
      <Shown loaded={loaded}>
        {({ events, older, next, lastSequence }) => (
          <>
            <ol class="events" aria-label="Events">
              {events.map((event) => (
                <EventRow
                  key={event.sequence}
                  log={log}
                  event={event}
                  open={event.sequence === opened}
                  onToggle={toggle}
                />
              ))}
            </ol>
            {lastSequence === 0 ? (
              <Empty icon="logs" title="No events yet">
                <p>Any bytes make an event. Choose “Append”, or run this and watch it arrive:</p>
                <Snippet of={{ path: ['logs', log.name, 'append'], body: '{"item":"tea"}' }} />
              </Empty>
            ) : (
              events.length === 0 && (
                <Empty icon="search" title="No events here">
                  <p>
                    {older
                      ? `None after ${count(older)} match. Older ones may.`
                      : 'Try another start, or other types: * stands for one word, and > for the rest.'}
                  </p>
                </Empty>
              )
            )}
            {(older !== undefined || !atTail) && (
              <div class="card-foot">
                {!atTail && (
                  <a class="button" href={href({})}>
                    Newest
                  </a>
                )}
                {older !== undefined && (
                  <a class="button" href={href({ until: older })}>
                    Older
                  </a>
                )}
                {forward && next <= lastSequence && (
                  <a class="button" href={href({ from: next })}>
                    Later
                  </a>
                )}
              </div>
            )}
          </>
        )}
      </Shown>
    </div>
  );
}

/** Reads afresh whenever `turn` changes. */
function useShelf(log: Log, range: Range, live: boolean, turn: string): Loaded<Shelf> {
  const [loaded, setLoaded] = useState<Loaded<Shelf>>({});
  const readAt = useRef('');
  useWork(
    async (signal) => {
      // A list that has been stopped stays as it is, until something is changed from this page.
      if (!live && readAt.current === turn) return;
      let shelf: Shelf | undefined;
      do {
        try {
          shelf = await (shelf ? readOn(log, shelf, range.types, signal) : readRange(log, range, signal));
          signal.throwIfAborted();
          if (!shelf) return;
          readAt.current = turn;
          setLoaded({ value: shelf });
          await pause(drawMs);
        } catch (error) {
          signal.throwIfAborted();
          setLoaded(({ value }) => (readAt.current === turn ? { value, error } : { error }));
          if (hasCode(error, 'invalid_request', 'unauthorized')) return;
          shelf = undefined;
          await pause(3_000);
        }
      } while (live);
    },
    [live, turn],
  );
  return loaded;
}
