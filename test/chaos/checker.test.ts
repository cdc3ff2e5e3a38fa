import { expect, test } from 'vitest';
import { chainOf } from '../support/logs.ts';
import { check } from './checker.ts';
import type { AppendRequest, FinalLog, History, Operation, QueryRequest, Reply, Request } from './history.ts';

type Step = [request: Request, reply: Reply, startMs?: number];

/**
 * Steps come one after another, unless one says that it started earlier. `held` has a letter for each event that the
 * log has in the end, and a dot for each that is trimmed. It is null if the log was deleted.
 */
function historyOf(
  held: string | null,
  steps: Step[],
  more: Partial<FinalLog> = {},
  log = 'red:log',
): History {
  const operations = steps.map(([request, reply, startMs], index): Operation => {
    const times = { startMs: startMs ?? index * 10, endMs: index * 10 + 5 };
    return { kind: request.type, log, gateway: 'gateway', ...times, request, reply };
  });
  if (held === null) return { operations, logs: {}, sightings: [] };
  const events = [...held]
    .map((body, index) => ({ sequence: index + 1, body }))
    .filter(({ body }) => body !== '.');
  return {
    operations,
    logs: { [log]: { firstSequence: held.lastIndexOf('.') + 2, events, ...more } },
    sightings: [],
  };
}

const together = (...histories: History[]): History => ({
  operations: histories.flatMap(({ operations }) => operations),
  logs: Object.assign({}, ...histories.map(({ logs }) => logs)),
  sightings: [],
});

const rulesBroken = (history: History) => [...new Set(check(history).map(({ rule }) => rule))];

/** Each letter is an event. */
const append = (bodies: string, more = {}): AppendRequest => ({
  type: 'append',
  bodies: [...bodies],
  ...more,
});
const query = (after?: QueryRequest['after']): QueryRequest => ({ type: 'query', after });
const acked = (...sequences: number[]): Reply => ({ status: 200, sequences });
const repeated = (...sequences: number[]): Reply => ({ status: 200, sequences, duplicate: true });
const mismatch = (lastSequence: number): Reply => ({ status: 409, code: 'sequence_mismatch', lastSequence });
const answer = (sequence: number, bodies: string): Reply => ({
  status: 200,
  sequence,
  state: chainOf([...bodies]),
});
const unknown: Reply = { status: 503, code: 'unavailable', error: 'So the outcome is unknown.' };
const notStored: Reply = { status: 503, code: 'unavailable', error: 'Nothing was stored.' };
const a: Step = [append('a'), acked(1)];
const b: Step = [append('b'), acked(2)];

test('a history with overlaps, unknown outcomes, retries and refusals passes', () => {
  const history = historyOf('badefc', [
    [append('a'), acked(2)],
    [append('b'), acked(1), 0],
    [append('c'), { code: 'ECONNRESET' }],
    [append('x'), unknown],
    [append('y'), notStored],
    [append('de', { key: 'k', expected: 2 }), unknown],
    [append('de', { key: 'k', expected: 2 }), notStored],
    [append('de', { key: 'k', expected: 2 }), repeated(3, 4)],
    [append('z', { expected: 2 }), mismatch(4)],
    [append('f', { expected: 4 }), acked(5)],
    [query(), answer(0, '')],
    [query(2), answer(2, 'ba')],
    [query('latest'), answer(5, 'badef')],
    [query(5), { status: 504, code: 'view_behind' }],
    [
      { type: 'read', from: 2 },
      { status: 200, events: [{ sequence: 2, body: 'a' }] },
    ],
  ]);

  expect(check(history)).toEqual([]);
});

// prettier-ignore
const faults: [what: string, rule: string, log: string, steps: Step[]][] = [
  ['a lost event', 'lost', 'a', [a, b]],
  ['a doubled event', 'doubled', 'aba', [a, b]],
  ['a stale answer to after=N', 'stale', 'ab', [a, b, [query(2), answer(1, 'a')]]],
  ['a stale answer to after=latest', 'stale', 'ab', [a, b, [query('latest'), answer(1, 'a')]]],
  ['an event that nobody sent', 'invented', 'ax', [a]],
  ['an event at another sequence', 'moved', 'ba', [a, [append('b'), unknown, 0]]],
  ['events out of real-time order', 'reordered', 'ba', [[append('a'), acked(2)], [append('b'), acked(1)]]],
  ['an event shown before it was sent', 'reordered', 'a', [[query(), answer(1, 'a')], a]],
  ['an event stored after a 503 that denied it', 'stored though refused', 'a', [[append('a'), notStored]]],
  ['an event stored after a mismatch', 'stored though refused', 'ab', [a, [append('b', { expected: 0 }), mismatch(1)]]],
  ['half a batch', 'torn batch', 'a', [[append('ab'), unknown]]],
  ['a batch without its start', 'torn batch', 'b', [[append('ab'), unknown]]],
  ['an event inside a batch', 'torn batch', 'acb', [[append('ab'), unknown], [append('c'), unknown]]],
  ['an ignored condition', 'condition ignored', 'ab', [a, [append('b', { expected: 0 }), acked(2)]]],
  ['a mismatch though the condition held', 'false mismatch', 'a', [a, [append('b', { expected: 1 }), mismatch(1)]]],
  ['a mismatch from an old head', 'false mismatch', 'ab', [a, b, [append('c', { expected: 2 }), mismatch(1)]]],
  ['a mismatch from a head never stored', 'false mismatch', 'a', [a, [append('b', { expected: 1 }), mismatch(2)]]],
  ['a mismatch from inside a batch', 'false mismatch', 'ab', [[append('ab'), unknown], [append('c', { expected: 0 }), mismatch(1)]]],
  ['a mismatch for a stored key', 'false mismatch', 'a', [[append('a', { expected: 0 }), unknown], [append('a', { expected: 0 }), mismatch(1)]]],
  ['a retry that is not called a duplicate', 'wrong duplicate flag', 'a', [a, a]],
  ['a duplicate of nothing', 'wrong duplicate flag', 'a', [[append('a'), repeated(1)]]],
  ['an answer that misses an event', 'wrong answer', 'ab', [a, b, [query(), answer(2, 'b')]]],
  ['an answer in another order', 'wrong answer', 'ab', [a, b, [query(), answer(2, 'ba')]]],
  ['an answer past the log', 'wrong answer', 'a', [a, [query(), answer(2, 'ab')]]],
  ['an answer without a sequence', 'wrong answer', 'a', [a, [query(), { status: 200 }]]],
  ['a page that differs', 'wrong read', 'a', [a, [{ type: 'read', from: 1 }, { status: 200, events: [{ sequence: 1, body: 'x' }] }]]],
  ['a 500', 'unexpected status', '', [[append('a'), { status: 500, code: 'internal' }]]],
  ['a key that a checkpoint has lost', 'doubled', 'aba', [a, b, [append('a'), unknown]]],
  ['a key that a checkpoint has at another sequence', 'moved', 'ab', [a, b, [append('a'), repeated(2)]]],
  ['a new key that a checkpoint takes for a known one', 'lost', 'a', [a, [append('b'), repeated(1)]]],
];

test.for(faults)('the checker finds %s', ([, rule, log, steps]) => {
  expect(rulesBroken(historyOf(log, steps))).toEqual([rule]);
});

test('the checker finds a gap', () => {
  const history = historyOf('ab', [a, b]);
  history.logs['red:log']!.events[1]!.sequence = 3;

  expect(rulesBroken(history)).toEqual(['gap']);
});

const read = (from: number): Request => ({ type: 'read', from });
const page = (from: number, bodies: string): Reply => ({
  status: 200,
  events: [...bodies].map((body, index) => ({ sequence: from + index, body })),
});
const trim = (before: number): Request => ({ type: 'trim', before });
const trimmedTo = (firstSequence: number): Reply => ({ status: 200, firstSequence });
const gone = (firstSequence: number): Reply => ({ status: 410, code: 'history_trimmed', firstSequence });
const replace = (state: 'replay' | 'restore'): Request => ({ type: 'replace', state, edition: 2 });
const version = (version: number): Reply => ({ status: 200, version });
const done: Reply = { status: 200 };
const noLog: Reply = { status: 404, code: 'log_not_found' };
const noView: Reply = { status: 404, code: 'view_not_found' };
const create = (id: string): Step => [{ type: 'create' }, { status: 200, id }];
const deploy = (id: string): Step => [
  { type: 'deploy', edition: 1 },
  { status: 200, id },
];
const deleteLog: Step = [{ type: 'delete' }, done];
const deleteView: Step = [{ type: 'delete view' }, done];
const rollBack: Step = [{ type: 'rollback' }, version(1)];
const numbered = (bodies: string) =>
  [...bodies].map((body, expected): Step => [append(body, { expected }), acked(expected + 1)]);
const abc = numbered('abc');
const trimAb: Step = [trim(3), trimmedTo(3)];

// prettier-ignore
const sound: [what: string, history: History][] = [
  ['a trim', historyOf('..c', [...abc, [read(1), page(1, 'abc')], trimAb, [read(2), gone(3)], [query(), answer(3, 'abc')]])],
  ['a trim that got no answer', historyOf('..c', [...abc, [trim(3), notStored]])],
  ['retention', historyOf('.bc', [...abc, [read(1), gone(2)]], { maxEvents: 2 })],
  ['a key that has expired', historyOf('abc', [...abc, [append('a', { expected: 0 }), mismatch(3)]], { windowMs: 510 })],
  ['a replacement', historyOf('a', [a, [replace('restore'), version(2)], [query(), answer(1, 'a')]], { version: 2, edition: 2 })],
  ['a rollback', historyOf('', [[replace('replay'), version(2)], rollBack], { version: 1, edition: 1 })],
  ['a replacement that got no answer', historyOf('', [[replace('replay'), { code: 'ECONNRESET' }]], { version: 2, edition: 2 })],
  ['two tenants with one name and one key', together(
    historyOf('a', [[append('a', { key: 'k' }), acked(1)], [{ type: 'seek foreign', id: 'blue' }, noLog]]),
    historyOf('x', [[append('x', { key: 'k' }), acked(1)], [query(), answer(1, 'x')]], {}, 'blue:log'),
  )],
  ['two lives of a name', together(
    historyOf(null, [create('1'), ...abc, deploy('2'), deleteView, [query(), noView], deploy('3'), deleteLog, [append('d'), noLog]], {}, 'red:log#1'),
    historyOf(null, [create('4'), ...numbered('x'), [read(1), page(1, 'x')], deleteLog, [{ type: 'seek deleted', id: '4' }, noLog]], {}, 'red:log#2'),
  )],
];

test.for(sound)('the checker accepts %s', ([, history]) => {
  expect(check(history)).toEqual([]);
});

const besideBlue = (history: History) => together(history, historyOf('x', numbered('x'), {}, 'blue:log'));
const secondLife = (...steps: Step[]) =>
  together(
    historyOf(null, [create('1'), ...abc, deleteLog], {}, 'red:log#1'),
    historyOf(null, [...steps, deleteLog], {}, 'red:log#2'),
  );

// prettier-ignore
const losses: [what: string, rules: string[], history: History][] = [
  ["another tenant's event in a log", ['leaked', 'invented'], besideBlue(historyOf('ax', [a]))],
  ["another tenant's event in a page", ['leaked', 'wrong read'], besideBlue(historyOf('a', [a, [read(1), page(1, 'x')]]))],
  ["an answer of another tenant's view", ['leaked', 'wrong answer'], besideBlue(historyOf('a', [a, [query(), answer(1, 'x')]]))],
  ["an append that another tenant's key swallowed", ['lost'], besideBlue(historyOf('', [[append('a'), repeated(1)]]))],
  ["another tenant's log found by its id", ['leaked'], historyOf('', [[{ type: 'seek foreign', id: 'blue' }, done]])],

  ['events trimmed though nobody asked', ['trimmed too much'], historyOf('.bc', abc)],
  ['a trim that took one event more', ['trimmed too much'], historyOf('..c', [...abc, [trim(2), trimmedTo(2)]])],
  ['retention that took one event more', ['trimmed too much'], historyOf('..c', abc, { maxEvents: 2 })],
  ['events that went before their time', ['trimmed too much'], historyOf('..c', [...abc, [read(1), gone(3)], trimAb])],
  ['a 410 for events that are kept', ['trimmed too much'], historyOf('..c', [...abc, trimAb, [read(3), gone(3)]])],
  ['a trim that was lost', ['trim undone'], historyOf('abc', [...abc, trimAb])],
  ['a trim that did nothing', ['trim undone'], historyOf('abc', [...abc, [trim(3), trimmedTo(1)]])],
  ['a purge that took the state of a view', ['wrong answer'], historyOf('..c', [...abc, trimAb, [query(), answer(3, 'c')]])],
  ['a purge that took a live key', ['false mismatch'], historyOf('..c', [...abc, trimAb, [append('a', { expected: 0 }), mismatch(3)]], { windowMs: 4_000 })],
  ['a reader that is moved past trimmed events', ['wrong read'], historyOf('..c', [...abc, trimAb, [read(1), page(3, 'c')]])],
  ['an answer of another point than at=N', ['wrong answer'], historyOf('abc', [...abc, [{ type: 'query', at: 2 }, answer(3, 'abc')]])],

  ['a restore that lost the state', ['wrong answer'], historyOf('ab', [a, [replace('restore'), version(2)], b, [query(), answer(2, 'b')]])],
  ['a restore that applied an event again', ['wrong answer'], historyOf('ab', [a, [replace('restore'), version(2)], b, [query(), answer(2, 'aab')]])],
  ['a version that took over before it had caught up', ['stale'], historyOf('ab', [a, b, [replace('replay'), version(2)], [query(2), answer(1, 'a')]])],
  ['a view that is missing while it is replaced', ['vanished'], historyOf('', [[replace('replay'), version(2)], [query(), noView]])],
  ['a replacement that was lost', ['wrong version'], historyOf('', [[replace('replay'), version(2)]], { version: 1, edition: 1 })],
  ['a rollback that was lost', ['wrong version'], historyOf('', [[replace('replay'), version(2)], rollBack], { version: 2, edition: 2 })],
  ['a new version that runs the old component', ['wrong version'], historyOf('', [[replace('replay'), version(2)]], { version: 2, edition: 1 })],

  ['a log that is gone though nobody deleted it', ['vanished'], historyOf('', [[append('a'), noLog]])],
  ['a new log that went with the old one', ['vanished'], secondLife(create('2'), [append('x'), noLog])],
  ['a new view that went with the old one', ['vanished'], historyOf('', [deploy('1'), deleteView, deploy('2'), [query(), noView]])],
  ['an append to a deleted log', ['undeleted'], historyOf(null, [deleteLog, ...numbered('a')])],
  ['a deleted log that is still there', ['undeleted'], historyOf(null, [deleteLog, [{ type: 'seek deleted', id: '1' }, done]])],
  ['an event lost before its log was deleted', ['false mismatch'], historyOf(null, [...abc, [append('d', { expected: 3 }), mismatch(2)], deleteLog])],
  ["a new log with the old one's events", ['inherited', 'wrong read'], secondLife(...numbered('x'), [read(1), page(1, 'a')])],
  ["a new log with the old one's view", ['inherited', 'wrong answer'], secondLife(...numbered('x'), [query(), answer(1, 'a')])],
  ["a new log with the old one's keys", ['wrong duplicate flag'], secondLife([append('x', { expected: 0 }), repeated(1)])],
  ["a new log with the old one's id", ['inherited'], secondLife(create('1'))],
  ["a new view with the old one's id", ['inherited'], historyOf('', [deploy('1'), deleteView, deploy('1')])],
];

test.for(losses)('the checker finds %s', ([, rules, history]) => {
  expect(rulesBroken(history)).toEqual(rules);
});
