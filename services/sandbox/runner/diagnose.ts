/** Works out what kind of failure a call had, and what to tell the view's author. */
import { messageOf } from '../../common/errors.ts';
import type { FailureKind } from '../failures.ts';

/** Stands for the error of a call that was stopped, which throws none of its own. */
export class TimedOut extends Error {
  constructor(readonly limitMs: number) {
    super();
  }
}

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
  /^Stack:$/,
  /\/sources\/initializer\.js:/,
];

export function diagnose({ error, lastWords, refusal }: Evidence): { kind: FailureKind; what: string } {
  if (error instanceof TimedOut) return { kind: 'timeout', what: `ran for more than ${error.limitMs} ms.` };
  if (refusal !== undefined) return { kind: 'memory', what: `ran out of memory: ${refusal}.` };
  const trap = messageOf(error);
  if (hostOverflow.test(trap) || guestOverflow.test(lastWords))
    return { kind: 'stack', what: 'overflowed the stack.' };

  const said = explanationIn(lastWords);
  // A runtime that has explained itself then aborts with `unreachable`, which adds nothing.
  const parts = said && /\bunreachable\b/.test(trap) ? [said] : [trap.replace(/^wasm trap: /, ''), said];
  return { kind: 'trap', what: `failed: ${parts.join('\n').trim()}` };
}

function explanationIn(lastWords: string): string {
  return (
    lastWords
      // QuickJS's panic holds the exception; whatever the view logged before it is in its output.
      .replace(/^[^]*\nFailed to call '\w+': /, '')
      .split('\n')
      .filter((line) => line.trim() !== '' && !boilerplate.some((pattern) => pattern.test(line)))
      .join('\n')
  );
}
