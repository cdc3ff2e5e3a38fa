/** A run in which nothing happens breaks no rule, so it must also show that all of this did, under the faults. */
import type { Violation } from './checker.ts';
import { ofType, partsOf, succeeded, type History, type Operation, type Sighting } from './history.ts';

const sightingsOf = ({ sightings }: History, what: Sighting['what']) =>
  sightings.filter((seen) => seen.what === what);

/** The successes on the same log that began after a moment. */
const successesAfter = ({ operations }: History, log: string, timeMs: number) =>
  operations.filter(
    (operation) => operation.log === log && operation.startMs > timeMs && succeeded(operation),
  );

const isAnsweredAfter = (history: History, log: string, timeMs: number) =>
  ofType(successesAfter(history, log, timeMs), 'query').length > 0;

/** Purges after which the log's view has answered, on logs with trims or else on those without. */
function purges(history: History, withTrims: boolean): Sighting[] {
  const trims = ofType(history.operations, 'trim');
  return sightingsOf(history, 'purged frames').filter(
    ({ log, atMs }) =>
      trims.some((trim) => trim.log === log) === withTrims && isAnsweredAfter(history, log, atMs),
  );
}

/** The changes whose version was then seen to be the one that answers. */
function takeovers(history: History, changes: Operation[]): Operation[] {
  return changes.filter(succeeded).filter(({ log, reply, endMs }) => {
    const stats = ofType(successesAfter(history, log, endMs), 'stats');
    const shown = stats.find((operation) => operation.reply.version === reply.version);
    return shown && isAnsweredAfter(history, log, shown.endMs);
  });
}

function replacements(history: History, state: string): Operation[] {
  const changes = ofType(history.operations, 'replace').filter(({ request }) => request.state === state);
  return takeovers(history, changes);
}

/** Checkpoints that were loaded, after which a key from before an earlier one was still known. */
function usedCheckpoints(history: History): Sighting[] {
  return sightingsOf(history, 'loaded a dedup checkpoint').filter(({ log, atMs }) => {
    const saves = sightingsOf(history, 'saved a dedup checkpoint').filter((saved) => saved.log === log);
    const savedAtMs = Math.max(...saves.map((saved) => saved.atMs).filter((savedAtMs) => savedAtMs < atMs));
    const keyed = ofType(successesAfter(history, log, -Infinity), 'append').filter(
      ({ request }) => request.key,
    );
    const old = new Set(keyed.filter(({ endMs }) => endMs < savedAtMs).map(({ request }) => request.key));
    return keyed.some(
      ({ request, reply, startMs }) => startMs > atMs && reply.duplicate && old.has(request.key),
    );
  });
}

/** What was made under the name of something that had been deleted, and then answered a query. */
function rebirths(
  history: History,
  making: 'create' | 'deploy',
  deleting: 'delete' | 'delete view',
): Operation[] {
  const nameOf = (log: string) => (making === 'create' ? log.split('#')[0] : log);
  const deletions = ofType(history.operations, deleting).filter(succeeded);
  return ofType(history.operations, making)
    .filter(succeeded)
    .filter(({ log, startMs }) =>
      deletions.some((old) => nameOf(old.log) === nameOf(log) && old.endMs < startMs),
    )
    .filter(({ log, endMs }) => isAnsweredAfter(history, log, endMs));
}

/** The names of logs that took appends and answered queries for more than one tenant. */
function sharedNames(history: History): string[] {
  const stored = new Set(
    ofType(history.operations, 'append')
      .filter(succeeded)
      .map(({ log }) => log),
  );
  const used = [...stored].filter((log) => isAnsweredAfter(history, log, 0)).map(partsOf);
  const shared = used.filter(({ tenant, name }) =>
    used.some((other) => other.name === name && other.tenant !== tenant),
  );
  return [...new Set(shared.map(({ name }) => name))];
}

const episodes: Record<string, (history: History) => unknown[]> = {
  'log names in use by several tenants': sharedNames,
  "requests for another tenant's log, refused": ({ operations }) =>
    ofType(operations, 'seek foreign').filter(({ reply }) => reply.status === 404),
  'purges under a view, by retention': (history) => purges(history, false),
  'purges under a view, by a trim': (history) => purges(history, true),
  'views replaced with a replay': (history) => replacements(history, 'replay'),
  'views replaced with a restore': (history) => replacements(history, 'restore'),
  'views replaced with a restore after a purge': (history) =>
    replacements(history, 'restore').filter(({ log, startMs }) =>
      sightingsOf(history, 'purged frames').some((purge) => purge.log === log && purge.atMs < startMs),
    ),
  'views rolled back': (history) => takeovers(history, ofType(history.operations, 'rollback')),
  'views deleted and deployed again': (history) => rebirths(history, 'deploy', 'delete view'),
  'logs deleted and created again': (history) => rebirths(history, 'create', 'delete'),
  'dedup checkpoints saved': (history) => sightingsOf(history, 'saved a dedup checkpoint'),
  'dedup checkpoints loaded, with old keys known afterwards': usedCheckpoints,
};

/** How often each thing happened between the start of the faults and `untilMs`. */
export function countEpisodes(history: History, untilMs: number): Record<string, number> {
  const during = underFaults(history, untilMs);
  return Object.fromEntries(Object.entries(episodes).map(([name, find]) => [name, find(during).length]));
}

function underFaults({ operations, logs, sightings }: History, untilMs: number): History {
  return {
    operations: operations.filter(({ startMs, endMs }) => startMs >= 0 && endMs <= untilMs),
    sightings: sightings.filter(({ atMs }) => atMs >= 0 && atMs <= untilMs),
    logs,
  };
}

/** The faults were planned for `seconds`, and went on until `untilMs`. */
export function checkProgress(
  history: History,
  kinds: string[],
  seconds: number,
  untilMs: number,
): Violation[] {
  const needed = Math.ceil(seconds / 10);
  const successes = underFaults(history, untilMs).operations.filter(succeeded);
  const late = successes.filter(({ endMs }) => endMs > untilMs / 3);
  const counts = [
    ...kinds.map(
      (kind) => [`"${kind}"`, successes.filter((operation) => operation.kind === kind).length] as const,
    ),
    ...(['append', 'query'] as const).map(
      (type) => [`${type}, after the first third,`, ofType(late, type).length] as const,
    ),
  ];
  const few = counts.filter(([, count]) => count < needed);
  const missing = Object.entries(countEpisodes(history, untilMs)).filter(([, count]) => count === 0);
  return [
    ...few.map(([what, count]) => ({
      rule: 'too little succeeded',
      detail: `${what} succeeded ${count} times, and needs ${needed}`,
    })),
    ...missing.map(([detail]) => ({ rule: 'never happened', detail })),
  ];
}
