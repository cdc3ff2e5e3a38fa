import { expect, test } from 'vitest';
import { range } from '../support/logs.ts';
import type { History, Operation, Reply, Request, Sighting } from './history.ts';
import { checkProgress } from './progress.ts';

type Step = [log: string, what: Request | Sighting['what'], reply?: Reply];

/** Steps come one after another, and succeed unless they have a reply that says otherwise. */
function historyOf(steps: Step[]): History {
  const history: History = { operations: [], logs: {}, sightings: [] };
  for (const [index, [log, what, reply]] of steps.entries()) {
    const times = { startMs: index * 10 + 1, endMs: index * 10 + 5 };
    if (typeof what === 'string') history.sightings.push({ what, log, atMs: times.startMs });
    else
      history.operations.push({
        kind: what.type,
        log,
        gateway: 'gateway',
        ...times,
        request: what,
        reply: { status: 200, ...reply },
      });
  }
  return history;
}

const append: Request = { type: 'append', bodies: ['a'], key: 'k' };
const query: Request = { type: 'query' };
const change = (request: Request, version: number): Step[] => [
  ['red:a', request, { version }],
  ['red:a', { type: 'stats' }, { version }],
  ['red:a', query],
];

const everything: Step[] = [
  ['red:a', append],
  ['red:a', 'saved a dedup checkpoint'],
  ['red:a', 'loaded a dedup checkpoint'],
  ['red:a', append, { duplicate: true }],
  ['red:a', 'purged frames'],
  ...change({ type: 'replace', state: 'replay', edition: 2 }, 2),
  ...change({ type: 'replace', state: 'restore', edition: 1 }, 3),
  ...change({ type: 'rollback' }, 2),
  ['blue:a', append],
  ['blue:a', { type: 'seek foreign', id: 'red' }, { status: 404 }],
  ['blue:a', { type: 'trim', before: 2 }],
  ['blue:a', 'purged frames'],
  ['blue:a', query],
  ['red:b#1', { type: 'delete' }],
  ['red:b#2', { type: 'create' }],
  ['red:b#2', { type: 'delete view' }],
  ['red:b#2', { type: 'deploy', edition: 1 }],
  ['red:b#2', query],
];

const neverHappened = (steps: Step[], untilMs = 1_000) =>
  checkProgress(historyOf(steps), [], 10, untilMs)
    .filter(({ rule }) => rule === 'never happened')
    .map(({ detail }) => detail);

test('a run must show each thing that it is meant to try, before the faults end', () => {
  expect(neverHappened(everything)).toEqual([]);
  expect(neverHappened([])).toHaveLength(12);
  expect(neverHappened(everything, 0)).toHaveLength(12);
});

const is =
  (name: string) =>
  ([, what]: Step) =>
    (typeof what === 'string' ? what : what.type) === name;

// prettier-ignore
const omissions: [what: string, omits: (step: Step) => unknown, missed: RegExp[]][] = [
  ['a second tenant', ([log, what]) => log === 'blue:a' && what === append, [/several tenants/]],
  ['a purge', is('purged frames'), [/by retention/, /by a trim/, /after a purge/]],
  ['a takeover', is('stats'), [/replay/, /restore$/, /after a purge/, /rolled back/]],
  ['a rollback', is('rollback'), [/rolled back/]],
  ['a deleted log', is('delete'), [/logs deleted/]],
  ['a deleted view', is('delete view'), [/views deleted/]],
  ['a saved checkpoint', is('saved a dedup checkpoint'), [/saved/, /loaded/]],
  ['a loaded checkpoint', is('loaded a dedup checkpoint'), [/loaded/]],
  ['a retry after the checkpoint', ([, , reply]) => reply?.duplicate, [/loaded/]],
];

test.for(omissions)('a run without %s fails', ([, omits, missed]) => {
  const steps = everything.filter((step) => !omits(step));

  expect(neverHappened(steps)).toEqual(missed.map((pattern) => expect.stringMatching(pattern)));
});

test('a run in which too little succeeded fails', () => {
  const shortfalls = (succeeds: (operation: Operation) => boolean) => {
    const history = historyOf(
      range(1_100).flatMap((): Step[] => [
        ['red:a', append],
        ['red:a', query],
      ]),
    );
    for (const operation of history.operations) if (!succeeds(operation)) operation.reply = { status: 503 };
    return checkProgress(history, ['append', 'query'], 20, 20_000).filter(
      ({ rule }) => rule === 'too little succeeded',
    ).length;
  };

  expect(shortfalls(() => true)).toBe(0);
  expect(shortfalls(({ kind }) => kind === 'append')).toBe(2);
  expect(shortfalls(({ endMs }) => endMs < 5_000)).toBe(2);
  expect(shortfalls(({ endMs }) => endMs > 20_000)).toBe(4);
});
