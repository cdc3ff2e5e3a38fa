/** One log's share of a history, in the form that the checker's rules need. */
import { chainOf, range } from '../support/logs.ts';
import {
  ofType,
  sequenceShown,
  type FinalLog,
  type History,
  type LoggedEvent,
  type Operation,
} from './history.ts';

export interface Evidence {
  log: string;
  operations: Operation[];
  /** Missing if the log was deleted. */
  final: FinalLog | undefined;
  /** All that the log has ever held. */
  events: LoggedEvent[];
  /** The view's right state at each sequence. */
  folds: { count: number; hash: number }[];
  /** Where each body first appears. */
  places: Map<string, number>;
  /** The highest sequence that any client had been shown before a time. */
  shownBefore(timeMs: number): number;
}

export type Findings = Iterable<[rule: string, what: string, culprit?: unknown]>;

export function evidenceOf(history: History, log: string): Evidence {
  const operations = history.operations.filter((operation) => operation.log === log);
  let highest = 0;
  const steps = operations
    .toSorted((a, b) => a.endMs - b.endMs)
    .map(({ endMs, reply }) => ({ endMs, shown: (highest = Math.max(highest, sequenceShown(reply))) }));
  const shownBefore = (timeMs: number) => steps.findLast(({ endMs }) => endMs < timeMs)?.shown ?? 0;

  const final = history.logs[log];
  const events = [
    ...goneEvents(operations, final ? final.firstSequence - 1 : highest),
    ...(final?.events ?? []),
  ];
  const places = new Map(events.map(({ body }, index) => [body, index + 1] as const).reverse());
  const folds = [chainOf([])];
  for (const { body } of events) folds.push(chainOf([body], folds.at(-1)));
  return { log, operations, final, events, folds, places, shownBefore };
}

/** A log that gets trimmed or deleted takes only numbered appends, so the requests tell what it held. */
function goneEvents(operations: Operation[], count: number): LoggedEvent[] {
  const bodies = new Map(
    ofType(operations, 'append').flatMap(({ request: { bodies, expected = NaN } }) =>
      bodies.map((body, index) => [expected + 1 + index, body] as const),
    ),
  );
  return range(count).map((sequence) => ({ sequence, body: bodies.get(sequence) ?? `unknown ${sequence}` }));
}
