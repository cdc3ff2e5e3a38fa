/** Judges a history. A log's final order is its only possible linearization, so nothing is searched for. */
import { isDeepStrictEqual } from 'node:util';
import { chainOf } from '../support/logs.ts';
import {
  ofType,
  outcomeOf,
  sequenceShown,
  type AppendRequest,
  type History,
  type LoggedEvent,
  type Operation,
} from './history.ts';

export interface Violation {
  rule: string;
  detail: string;
}

/** One log's share of a history. */
interface Evidence {
  operations: Operation[];
  events: LoggedEvent[];
  /** Where each body first appears. */
  places: Map<string, number>;
  /** The highest sequence that any client had been shown before a time. */
  shownBefore(timeMs: number): number;
}

type Findings = Iterable<[rule: string, what: string, culprit?: unknown]>;

/** What a fault may excuse. */
const expectedErrors = ['409 sequence_mismatch', '429 rate_limited', '503 unavailable', '504 view_behind'];

export function check(history: History): Violation[] {
  const logs = new Set([...Object.keys(history.logs), ...history.operations.map(({ log }) => log)]);
  return [...logs].flatMap((log) => {
    const operations = history.operations.filter((operation) => operation.log === log);
    const evidence = evidenceOf(operations, history.logs[log] ?? []);
    return [checkLog, checkAppends, checkMismatches, checkQueries, checkReads, checkStatuses]
      .flatMap((checkOne) => [...checkOne(evidence)])
      .map(([rule, what, culprit]) => ({ rule, detail: `${log}: ${what}: ${JSON.stringify(culprit)}` }));
  });
}

/** A system that refuses everything breaks no other rule. Only what ended under the faults counts. */
export function checkProgress({ operations }: History, kinds: string[], seconds: number): Violation[] {
  const needed = Math.ceil(seconds / 10);
  const successes = operations.filter(({ reply, endMs }) => reply.status === 200 && endMs <= seconds * 1000);
  const late = successes.filter(({ endMs }) => endMs > (seconds * 1000) / 3);
  const shortfalls = kinds.flatMap((kind) => {
    const count = successes.filter((operation) => operation.kind === kind).length;
    return count < needed ? [`"${kind}" succeeded ${count} times, and needs ${needed}`] : [];
  });
  for (const type of ['append', 'query'] as const) {
    const count = ofType(late, type).length;
    if (count < needed)
      shortfalls.push(`${type} succeeded ${count} times after the first third, and needs ${needed}`);
  }
  return shortfalls.map((detail) => ({ rule: 'too little succeeded', detail }));
}

function evidenceOf(operations: Operation[], events: LoggedEvent[]): Evidence {
  const places = new Map(events.map(({ body }, index) => [body, index + 1] as const).reverse());
  let highest = 0;
  const steps = operations
    .toSorted((a, b) => a.endMs - b.endMs)
    .map(({ endMs, reply }) => ({ endMs, shown: (highest = Math.max(highest, sequenceShown(reply))) }));
  const shownBefore = (timeMs: number) => steps.findLast(({ endMs }) => endMs < timeMs)?.shown ?? 0;
  return { operations, events, places, shownBefore };
}

function* checkLog({ operations, events, places }: Evidence): Findings {
  const sent = new Set(ofType(operations, 'append').flatMap(({ request }) => request.bodies));
  for (const [index, event] of events.entries()) {
    if (event.sequence !== index + 1) yield ['gap', `event ${index + 1} has another sequence`, event];
    if (!sent.has(event.body)) yield ['invented', 'nobody sent this event', event];
    if (places.get(event.body) !== index + 1) yield ['doubled', `also at ${places.get(event.body)}`, event];
  }
}

function* checkAppends(evidence: Evidence): Findings {
  const appends = new Map<string, Operation<AppendRequest>[]>();
  for (const operation of ofType(evidence.operations, 'append')) {
    const id = operation.request.bodies[0]!;
    appends.set(id, [...(appends.get(id) ?? []), operation]);
  }
  for (const attempts of appends.values()) yield* checkAppend(evidence, attempts);
}

function* checkAppend({ places, shownBefore }: Evidence, attempts: Operation<AppendRequest>[]): Findings {
  const { bodies, expected, follows } = attempts[0]!.request;
  const stored = bodies.map((body) => places.get(body));
  const acknowledged = attempts.filter(({ reply }) => outcomeOf(reply) === 'acknowledged');
  const possible = attempts.filter(({ reply }) => outcomeOf(reply) !== 'refused');
  for (const attempt of acknowledged) {
    if (stored.includes(undefined)) yield ['lost', 'acknowledged, but not in the log', attempt];
    else if (!agrees(attempt, stored as number[])) yield ['moved', `stored at ${stored}`, attempt];
  }
  if (stored.every((place) => place === undefined)) return;

  const first = stored[0] ?? NaN;
  if (stored.some((place, index) => place !== first + index))
    yield ['torn batch', `stored at ${stored}`, attempts];
  if (possible.length === 0) return yield ['stored though refused', `stored at ${stored}`, attempts];
  const shown = shownBefore(Math.min(...possible.map(({ startMs }) => startMs)));
  if (first <= shown) yield ['reordered', `stored at ${first}, but sent after ${shown} was shown`, attempts];
  if (expected !== undefined && first !== expected + 1)
    yield ['condition ignored', `stored at ${first}`, attempts];
  if (follows !== undefined && (places.get(follows) ?? Infinity) > first)
    yield ['reordered', `stored at ${first}, without ${follows} before it`, attempts];
  const originals = acknowledged.filter(({ reply }) => !reply.duplicate);
  if (originals.length > 1 || possible.every(({ reply }) => reply.duplicate)) {
    yield ['wrong duplicate flag', 'exactly one attempt stores an append', attempts];
  }
}

/** A producer's repeat is told only where the log stands, which must include it. */
function agrees({ request, reply }: Operation<AppendRequest>, stored: number[]): boolean {
  if (request.producer && reply.duplicate) return stored.at(-1)! <= (reply.lastSequence ?? 0);
  return isDeepStrictEqual(reply.sequences, stored);
}

function* checkMismatches({ operations, events, places, shownBefore }: Evidence): Findings {
  const appends = ofType(operations, 'append');
  const insideBatches = new Set(appends.flatMap(({ request }) => request.bodies.slice(0, -1)));
  for (const operation of appends.filter(({ reply }) => reply.code === 'sequence_mismatch')) {
    const { request, reply, startMs } = operation;
    const last = reply.lastSequence ?? Infinity;
    const faults = {
      'the condition held': last === (request.expected ?? last),
      [`${shownBefore(startMs)} had been shown`]: last < shownBefore(startMs),
      'the log never stood there': last > events.length || insideBatches.has(events[last - 1]?.body ?? ''),
      'its key was stored by then': (places.get(request.bodies[0]!) ?? Infinity) <= last,
    };
    for (const [what, found] of Object.entries(faults)) if (found) yield ['false mismatch', what, operation];
  }
}

function* checkQueries({ operations, events, shownBefore }: Evidence): Findings {
  const folds = [chainOf([])];
  for (const { body } of events) folds.push(chainOf([body], folds.at(-1)));
  for (const operation of ofType(operations, 'query').filter(({ reply }) => reply.status === 200)) {
    const { request, reply, startMs } = operation;
    const sequence = reply.sequence ?? NaN;
    const least = request.after === 'latest' ? shownBefore(startMs) : (request.after ?? 0);
    if (sequence < least) yield ['stale', `the answer must include ${least}`, operation];
    if (!folds[sequence] || !isDeepStrictEqual(reply.state, folds[sequence])) {
      yield ['wrong answer', `the fold is ${JSON.stringify(folds[sequence])}`, operation];
    }
  }
}

function* checkReads({ operations, events }: Evidence): Findings {
  for (const operation of ofType(operations, 'read')) {
    const page = operation.reply.events ?? [];
    const start = operation.request.from - 1;
    if (!isDeepStrictEqual(page, events.slice(start, start + page.length))) {
      yield ['wrong read', 'the page is not in the log', operation];
    }
  }
}

function* checkStatuses({ operations }: Evidence): Findings {
  for (const operation of operations) {
    const { status, code } = operation.reply;
    if (status === undefined || status === 200 || expectedErrors.includes(`${status} ${code}`)) continue;
    yield ['unexpected status', `${status} ${code}`, operation];
  }
}
