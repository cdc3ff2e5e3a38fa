/** Judges a history. A log's final order is its only possible linearization, so nothing is searched for. */
import { isDeepStrictEqual } from 'node:util';
import { checkApart } from './check-apart.ts';
import { checkDeletions, checkTrims, checkVersions } from './check-changes.ts';
import { evidenceOf, type Evidence, type Findings } from './evidence.ts';
import {
  ofType,
  outcomeOf,
  type AppendRequest,
  type History,
  type Operation,
  type Request,
} from './history.ts';

export interface Violation {
  rule: string;
  detail: string;
}

/** What a fault may excuse, and what other rules judge. */
const expectedErrors = [
  '404 log_not_found',
  '404 view_not_found',
  '409 sequence_mismatch',
  '429 rate_limited',
  '503 unavailable',
  '504 view_behind',
];

const expectedErrorsOf: Partial<Record<Request['type'], string>> = {
  read: '410 history_trimmed',
  // An attempt that got no answer may hold the name.
  create: '409 already_exists',
  deploy: '409 already_exists',
  // Retention may have passed the previous version.
  rollback: '400 invalid_request',
};

/** Our clock and the one that measures dedup windows are read at different moments. */
const windowMarginMs = 500;

export function check(history: History): Violation[] {
  const logs = new Set([...Object.keys(history.logs), ...history.operations.map(({ log }) => log)]);
  const all = [...logs].map((log) => evidenceOf(history, log));
  const rules: ((evidence: Evidence, all: Evidence[]) => Findings)[] = [
    checkApart,
    checkLog,
    checkAppends,
    checkMismatches,
    checkQueries,
    checkReads,
    checkTrims,
    checkVersions,
    checkDeletions,
    checkStatuses,
  ];
  return all.flatMap((evidence) =>
    rules
      .flatMap((checkOne) => [...checkOne(evidence, all)])
      .map(([rule, what, culprit]) => ({
        rule,
        detail: `${evidence.log}: ${what}: ${JSON.stringify(culprit)}`,
      })),
  );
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

function* checkMismatches({ operations, final, events, places, shownBefore }: Evidence): Findings {
  const appends = ofType(operations, 'append');
  const insideBatches = new Set(appends.flatMap(({ request }) => request.bodies.slice(0, -1)));
  for (const operation of appends.filter(({ reply }) => reply.code === 'sequence_mismatch')) {
    const { request, reply, startMs, endMs } = operation;
    const last = reply.lastSequence ?? Infinity;
    const attempts = appends.filter((attempt) => attempt.request.bodies[0] === request.bodies[0]);
    const ageMsMax = endMs - Math.min(...attempts.map((attempt) => attempt.startMs));
    const remembered = ageMsMax < (final?.windowMs ?? Infinity) - windowMarginMs;
    const faults = {
      'the condition held': last === (request.expected ?? last),
      [`${shownBefore(startMs)} had been shown`]: last < shownBefore(startMs),
      'the log never stood there': last > events.length || insideBatches.has(events[last - 1]?.body ?? ''),
      'its key was stored by then': remembered && (places.get(request.bodies[0]!) ?? Infinity) <= last,
    };
    for (const [what, found] of Object.entries(faults)) if (found) yield ['false mismatch', what, operation];
  }
}

function* checkQueries({ operations, folds, shownBefore }: Evidence): Findings {
  for (const operation of ofType(operations, 'query').filter(({ reply }) => reply.status === 200)) {
    const { request, reply, startMs } = operation;
    const sequence = reply.sequence ?? NaN;
    const least = request.after === 'latest' ? shownBefore(startMs) : (request.after ?? 0);
    if (sequence < least) yield ['stale', `the answer must include ${least}`, operation];
    if (sequence !== (request.at ?? sequence)) yield ['wrong answer', 'it is of another point', operation];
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
    const expected = [...expectedErrors, expectedErrorsOf[operation.request.type]];
    if (status === undefined || status === 200 || expected.includes(`${status} ${code}`)) continue;
    yield ['unexpected status', `${status} ${code}`, operation];
  }
}
