import { audit } from '../../audit/audit.ts';
import type { Verdict } from '../../audit/verdict.ts';
import { type CallName, type FailureKind, GuestFailure } from '../../sandbox/failures.ts';
import type { OutputLine } from '../../sandbox/sandbox.ts';
import type { TestEvent } from './events.ts';
import { LocalView } from './local-view.ts';

export interface Failure {
  kind: FailureKind;
  call: CallName;
  sequence: number;
  message: string;
  /** Where the event came from, for a failure in `append`. */
  place?: string | undefined;
}

export type Answer = { input: Uint8Array } & ({ output: Buffer } | { failure: Failure });

export interface Outcome {
  answers: Answer[];
  /** A failure outside `query`, which ends the test. */
  failure?: Failure;
  verdict?: Verdict;
}

export interface TestPlan {
  events: TestEvent[];
  queries: Uint8Array[];
  /** At how many sequences the audit disturbs the view. With 0 there is no audit. */
  points: number;
  /** Hears the first replay only. */
  onOutput: (line: OutputLine) => void;
}

/** Applies the events, asks the queries, and audits the view. */
export function testView(program: Uint8Array, { events, queries, points, onOutput }: TestPlan) {
  const until = events.length;
  function failureOf(error: unknown): Failure {
    if (!(error instanceof GuestFailure)) throw error;
    const { kind, call, sequence, message } = error;
    return {
      kind,
      call,
      sequence,
      message,
      place: call === 'append' ? events[sequence - 1]?.place : undefined,
    };
  }

  return LocalView.with(program, events, async (view): Promise<Outcome> => {
    const answers: Answer[] = [];
    const replay = async (listener?: typeof onOutput) => {
      const { instance } = await view.open(listener);
      await view.advance(instance, until);
      return instance;
    };
    try {
      let instance = await replay(onOutput);
      for (const input of queries) {
        try {
          answers.push({ input, output: (await instance.query(input)).output });
        } catch (error) {
          answers.push({ input, failure: failureOf(error) });
          if (!(error as GuestFailure).fatal) continue;
          instance.close();
          instance = await replay();
        }
      }
      instance.close();
      if (points === 0) return { answers };
      return { answers, verdict: await audit(view, { from: 0, until, queries, points }) };
    } catch (error) {
      return { answers, failure: failureOf(error) };
    }
  });
}

export function describeFailure({ call, sequence, place, message }: Failure): string {
  const where =
    call === 'append' ? `at sequence ${sequence} (${place})` : `in ${call} at sequence ${sequence}`;
  return `The view failed ${where}: ${message}`;
}

export function describeVerdict({ deterministic, conclusive, message, checks }: Verdict): string {
  const details = checks.filter(({ result }) => result !== 'skipped').map(({ detail }) => `  ${detail}`);
  const verdict =
    conclusive === false
      ? 'It is not known whether the view is'
      : `The view is${deterministic ? '' : ' not'}`;
  return [`${verdict} deterministic. ${message}`, ...details].join('\n');
}
