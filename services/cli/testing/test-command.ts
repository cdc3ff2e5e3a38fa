import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../../common/binary.ts';
import { compileComponent } from '../../sandbox/compile.ts';
import type { OutputLine } from '../../sandbox/sandbox.ts';
import { componentOf } from '../../authoring/build/build-view.ts';
import { exitCodes } from '../client/exit-codes.ts';
import { type EventsFormat, readEvents } from './events-file.ts';
import { framesOf } from '../../authoring/testing/events.ts';
import {
  type Answer,
  describeFailure,
  describeVerdict,
  testView,
} from '../../authoring/testing/test-view.ts';

export interface TestOptions extends EventsFormat {
  query?: string[];
  points: number;
  json?: boolean;
}

/** Runs `viewfold view test`, prints its report, and returns its exit code. */
export async function runViewTest(source: string, file: string, options: TestOptions): Promise<number> {
  const events = await readEvents(file, options);
  // A bad event should not have to wait for the build to be told.
  framesOf(events);
  const program = await compileComponent(await componentOf(source));
  const output: OutputLine[] = [];
  const outcome = await testView(program, {
    events,
    queries: (options.query ?? ['']).map((input) => Buffer.from(input)),
    points: options.points,
    onOutput: (line) => output.push(line),
  });
  const { failure, verdict } = outcome;
  // The empty query is only our guess, which a view is free to refuse.
  const answers = outcome.answers.filter((answer) => options.query ?? 'output' in answer);
  const failed = !verdict || answers.some((answer) => 'failure' in answer);
  const exitCode = failed ? exitCodes.viewFailed : verdict.deterministic ? 0 : exitCodes.notDeterministic;
  const passed = exitCode === 0;

  if (options.json) {
    const report = {
      answers: answers.map(fieldsOf),
      failure: failure ?? null,
      audit: verdict ?? null,
      output,
    };
    console.log(JSON.stringify({ passed, events: events.length, ...report }));
    return exitCode;
  }
  const failures = [
    failure,
    ...outcome.answers.map((answer) => ('failure' in answer ? answer.failure : undefined)),
  ];
  // A runtime prints an exception before it traps, and the report has it too.
  const isRepeated = ({ stream, sequence, text }: OutputLine) =>
    stream === 'stderr' && failures.some((one) => one?.sequence === sequence && one.message.includes(text));
  for (const line of output) if (!isRepeated(line)) console.error(`[${line.sequence}] ${line.text}`);
  for (const answer of answers) console.log(describeAnswer(answer));
  if (failure) console.log(describeFailure(failure));
  if (verdict) console.log(describeVerdict(verdict));
  console.log(
    `${passed ? 'Passed' : 'Failed'} with ${events.length} event${events.length === 1 ? '' : 's'}.`,
  );
  return exitCode;
}

function fieldsOf(answer: Answer): { input: string; body?: string; body_base64?: string; error?: string } {
  const input = asBuffer(answer.input).toString();
  if ('failure' in answer) return { input, error: answer.failure.message };
  const { output } = answer;
  return isUtf8(output)
    ? { input, body: output.toString() }
    : { input, body_base64: output.toString('base64') };
}

function describeAnswer(answer: Answer): string {
  const { input, body, body_base64: base64, error } = fieldsOf(answer);
  return `Query ${input || '(empty)'}\n  ${error ?? body ?? `base64: ${base64}`}`;
}
