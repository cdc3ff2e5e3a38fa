/** Holds the instance that a snapshot was taken of against one that is restored from it. */
import { digestOf, failedAnswer, type Opened } from '../../audit/run.ts';
import { limits } from '../../common/limits.ts';
import { emptyHead, encodeFrame } from '../../log/frame.ts';
import { GuestFailure } from '../../sandbox/failures.ts';
import type { Instance } from '../../sandbox/instance.ts';
import type { SampledEvent } from './event-sample.ts';
import type { Question } from './questions.ts';

/**
 * `alike`: they agree, also on a query that a view without events answers otherwise.
 * `untold`: they agree, but so would a snapshot that held nothing.
 */
export type Finding = 'alike' | 'untold' | 'different';

/** An instance that is opened when it is first needed, and again after a failure has ended it. */
export class Specimen {
  constructor(
    private readonly open: () => Promise<Opened>,
    private opened?: Opened | undefined,
  ) {}

  get alive(): boolean {
    return !!this.opened;
  }

  /** A digest, or `failedAnswer`. Undefined after a lack of time or room, which says nothing of the state. */
  async ask(input: Uint8Array): Promise<string | undefined> {
    const outcome = await this.call((instance) => instance.query(input));
    if (!(outcome instanceof GuestFailure)) return digestOf(outcome.output);
    return outcome.kind === 'trap' ? failedAnswer : undefined;
  }

  /** Applies events that are not in the log. */
  async feed(events: SampledEvent[], timestamp: number): Promise<void> {
    await this.call((instance) => {
      const head = {
        ...emptyHead,
        nextSequence: instance.sequence + 1 + events.length,
        lastTimestamp: timestamp,
      };
      const runs = events.map(({ type, headers, body }) => ({ type, headers, timestamp, bodies: [body] }));
      return instance.apply([encodeFrame(head, runs)], { until: Infinity, skips: [] });
    });
  }

  drop(): void {
    this.opened?.release();
    this.opened = undefined;
  }

  private async call<T>(work: (instance: Instance) => Promise<T>): Promise<T | GuestFailure> {
    const { instance } = (this.opened ??= await this.open());
    try {
      return await work(instance);
    } catch (error) {
      if (!(error instanceof GuestFailure)) throw error;
      if (error.kind !== 'too_large') this.drop();
      return error;
    }
  }
}

export interface Comparison {
  original: Specimen;
  restored: Specimen;
  /** It has had no events, and its clock reads the same. */
  blank: Specimen;
  questions: Question[];
  events: SampledEvent[];
  timestamp: number;
  /** What it takes to have the original again. */
  replayMs: number;
}

export async function compare(comparison: Comparison): Promise<Finding> {
  const { original, restored, blank, events, timestamp, replayMs } = comparison;
  const { harmless, fatal } = await screen(restored, comparison.questions);
  // Both must meet the same queries, which may change them.
  restored.drop();
  const answered: [input: Uint8Array, answer: string][] = [];
  const differOn = async (inputs: Uint8Array[], agreed: typeof answered = []) => {
    const untilMs = performance.now() + limits.worker.vouching.reloadsMs - replayMs;
    for (const input of inputs) {
      if (!original.alive && performance.now() > untilMs) break;
      const [expected, answer] = [await original.ask(input), await restored.ask(input)];
      if (expected && answer && expected !== answer) return true;
      if (expected && answer) agreed.push([input, answer]);
      dropTogether(original, restored);
    }
    return false;
  };

  if (await differOn(harmless, answered)) return 'different';
  // What only `append` reads, such as a set of ids that it has seen, shows when those events come again.
  if (original.alive && events.length > 0) {
    for (const specimen of [original, restored]) await specimen.feed(events, timestamp);
    dropTogether(original, restored);
    if (original.alive && (await differOn(harmless))) return 'different';
  }
  if (await differOn(fatal)) return 'different';
  original.drop();
  restored.drop();

  for (const [input, answer] of answered) {
    const blankAnswer = await blank.ask(input);
    if (answer !== failedAnswer && blankAnswer && blankAnswer !== answer) return 'alike';
  }
  return 'untold';
}

function dropTogether(...specimens: Specimen[]): void {
  if (specimens.some(({ alive }) => !alive)) for (const specimen of specimens) specimen.drop();
}

/** Finds out which questions end an instance, on the one that is cheap to have again. */
async function screen(restored: Specimen, questions: Question[]) {
  const { guessesMin, guessingMs, deathsPerForm } = limits.worker.vouching;
  const harmless: Uint8Array[] = [];
  const fatal: Uint8Array[] = [];
  const deaths = new Map<string | undefined, number>();
  let [guesses, askingMs] = [0, 0];
  for (const { input, form } of questions) {
    if (form && (deaths.get(form) ?? 0) >= deathsPerForm) continue;
    if (form && guesses++ >= guessesMin && askingMs > guessingMs) break;
    const startedAtMs = performance.now();
    const answer = await restored.ask(input);
    askingMs += performance.now() - startedAtMs;
    if (!restored.alive) deaths.set(form, (deaths.get(form) ?? 0) + 1);
    if (answer) (restored.alive ? harmless : fatal).push(input);
  }
  return { harmless, fatal };
}
