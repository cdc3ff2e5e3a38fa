/** Events that bring their own timestamp, and events that fence or trim the log. */
import { ViewfoldError } from '../common/errors.ts';
import type { Head, NewRun } from './frame.ts';
import { withTrimPoint } from './trim-point.ts';

export type Control =
  | { kind: 'fence'; token: string }
  /** `timestamp` is that of the event before `before`, if that was there to be read. */
  | { kind: 'trim'; before: number; timestamp?: number | undefined };

/** What one event asks for. It is plain JSON, since that is how it is forwarded. */
export interface Mark {
  /** Defaults to when the frame is written. */
  timestamp?: number | undefined;
  /** The timestamp may lie in the future. */
  uncapped?: boolean | undefined;
  /** Takes effect in the frame that stores the event, which views do not see. */
  control?: Control | undefined;
}

/** Stamps `runs`, which hold one event each and are the last ones before `head`, and obeys their controls. */
export function withMarks(head: Head, runs: NewRun[], marks: readonly Mark[], timestampBefore: number): Head {
  let marked = { ...head, lastTimestamp: timestampBefore };
  for (const [index, run] of runs.entries()) {
    const { timestamp = head.writtenAtMs, uncapped, control } = marks[index]!;
    const wanted = uncapped ? timestamp : Math.min(timestamp, head.writtenAtMs);
    run.timestamp = marked.lastTimestamp = Math.max(marked.lastTimestamp, wanted);
    if (control) marked = obey(marked, control, head.nextSequence - runs.length + index);
  }
  return marked;
}

function obey(head: Head, control: Control, sequence: number): Head {
  if (control.kind === 'fence') return { ...head, fencingToken: control.token };
  // A trim reaches no further than its own event, whose timestamp bounds that of all it hides.
  const before = Math.min(control.before, sequence + 1);
  if (before <= head.firstSequence) return head;
  return withTrimPoint(head, before, control.timestamp ?? head.lastTimestamp);
}

/** A cooperative fence stops only an append that names another token, and tells it the current one. */
export function whyFencedOut({ fencingToken }: Head, given: string | undefined): ViewfoldError | undefined {
  if (given === undefined || given === fencingToken) return undefined;
  return new ViewfoldError('fenced', 'The log has another fencing token.', { token: fencingToken });
}
