import { expect, test } from 'vitest';
import { chainOf, range } from '../support/logs.ts';
import { check, checkProgress } from './checker.ts';
import type { AppendRequest, Operation, QueryRequest, Reply, Request } from './history.ts';

type Step = [request: Request, reply: Reply, startMs?: number];

/** Steps come one after another, unless one says that it started earlier. */
function historyOf(log: string, steps: Step[]) {
  const operations = steps.map(([request, reply, startMs], index): Operation => {
    const times = { startMs: startMs ?? index * 10, endMs: index * 10 + 5 };
    return { kind: request.type, log: 'log', gateway: 'gateway', ...times, request, reply };
  });
  return { operations, logs: { log: [...log].map((body, index) => ({ sequence: index + 1, body })) } };
}

const rulesBroken = (history: ReturnType<typeof historyOf>) => [
  ...new Set(check(history).map(({ rule }) => rule)),
];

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
  ['a 404 for a log that exists', 'unexpected status', '', [[append('a'), { status: 404, code: 'log_not_found' }]]],
];

test.for(faults)('the checker finds %s', ([, rule, log, steps]) => {
  expect(rulesBroken(historyOf(log, steps))).toEqual([rule]);
});

test('the checker finds a gap', () => {
  const history = historyOf('ab', [a, b]);
  history.logs.log[1]!.sequence = 3;

  expect(rulesBroken(history)).toEqual(['gap']);
});

test('a run in which too little succeeded fails', () => {
  const shortfalls = (succeeds: (operation: Operation) => boolean) => {
    const steps = range(1_100).flatMap((): Step[] => [a, [query(), answer(1, 'a')]]);
    const history = historyOf('a', steps);
    for (const operation of history.operations) if (!succeeds(operation)) operation.reply = notStored;
    return checkProgress(history, ['append', 'query'], 20).length;
  };

  expect(shortfalls(() => true)).toBe(0);
  expect(shortfalls(({ kind }) => kind === 'append')).toBe(2);
  expect(shortfalls(({ endMs }) => endMs < 5_000)).toBe(2);
  expect(shortfalls(({ endMs }) => endMs > 20_000)).toBe(4);
});
