/** Works out what kind of failure a call had, and what to tell the view's author. */
import { messageOf } from '../../common/errors.ts';
import type { FailureKind } from '../failures.ts';
import type { OutputLine } from '../protocol.ts';

/** Stands for the error of a call that was stopped, which throws none of its own. */
export class TimedOut extends Error {
  constructor(readonly limitMs: number) {
    super();
  }
}

/** Stands for the error of a query that the guest has failed by itself, and has returned from. */
export class Declined extends Error {}

export interface Evidence {
  error: unknown;
  /** What the call last wrote to stderr. */
  lastWords: string;
  /** Why memory was refused to the instance, if it ever was. */
  refusal: string | undefined;
}

/** How V8 and jco say it, and then the engines that watch their own stack: QuickJS, SpiderMonkey, Python, Go. */
const hostOverflow = /Maximum call stack size exceeded|call stack exhausted/;
const guestOverflow =
  /RangeError: Maximum call stack size exceeded|InternalError: too much recursion|RecursionError: maximum recursion|fatal error: stack overflow/;

/** What runtimes print around an exception, and which says nothing about the view. */
const boilerplate = [
  /^thread '.*'.* panicked at /,
  /^note: run with `RUST_BACKTRACE/,
  /^Redirecting call to abort\(\)/,
  /^Python function threw an unexpected exception$/,
  /^Stack:$/,
  /\/sources\/initializer\.js:/,
];

const panicStart = /^thread '.*'.* panicked at (crates\/)?runtime\//;
/** What QuickJS puts before an exception, whose message may begin with its true name. */
const failedCall = /^Failed to call '\w+': (Error: (?=\w*(Error|Exception): ))?/;

export function diagnose({ error, lastWords, refusal }: Evidence): { kind: FailureKind; what: string } {
  if (error instanceof TimedOut) return { kind: 'timeout', what: `ran for more than ${error.limitMs} ms.` };
  if (refusal !== undefined) return { kind: 'memory', what: `ran out of memory: ${refusal}.` };
  const trap = messageOf(error);
  if (hostOverflow.test(trap) || guestOverflow.test(lastWords))
    return { kind: 'stack', what: 'overflowed the stack.' };

  if (error instanceof Declined) return { kind: 'trap', what: `failed: ${explanationIn(trap)}` };
  const said = explanationIn(lastWords);
  // A runtime that has explained itself then aborts with `unreachable`, which adds nothing.
  const parts = said && /\bunreachable\b/.test(trap) ? [said] : [trap.replace(/^wasm trap: /, ''), said];
  return { kind: 'trap', what: `failed: ${parts.join('\n').trim()}` };
}

function explanationIn(lastWords: string): string {
  return (
    lastWords
      // QuickJS's panic holds the exception; whatever the view logged before it is in its output.
      .replace(/^[^]*\n(?=Failed to call '\w+': )/, '')
      .replace(failedCall, '')
      .split('\n')
      .filter((line) => line.trim() !== '' && !boilerplate.some((pattern) => pattern.test(line)))
      .join('\n')
  );
}

/** QuickJS and Python end on an exception by a panic of their own Rust code, which is not the author's concern. */
export function withoutEnginePanic(lines: OutputLine[]): OutputLine[] {
  const start = lines.findIndex(({ stream, text }) => stream === 'stderr' && panicStart.test(text));
  if (start < 0) return lines;
  const exception = lines
    .slice(start)
    .filter(({ text }) => text !== '' && !boilerplate.some((pattern) => pattern.test(text)))
    .map((line) => ({ ...line, text: line.text.replace(failedCall, '') }));
  return [...lines.slice(0, lines[start - 1]?.text === '' ? start - 1 : start), ...exception];
}
