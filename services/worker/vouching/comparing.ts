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

/** An instance that is opened when it is first needed, and can be brought back to how it was then. */
export class Specimen {
  private state: 'unused' | 'used' | 'dead' = 'unused';

  constructor(
    private readonly open: () => Promise<Opened>,
    private opened?: Opened | undefined,
  ) {}

  /** Whether the last call ended it. The next one finds it as new. */
  get dead(): boolean {
    return this.state === 'dead';
  }

  /** A digest, or `failedAnswer`. Undefined after a lack of time or room, which says nothing of the state. */
  async ask(input: Uint8Array): Promise<string | undefined> {
    const outcome = await this.call((instance) => instance.query(input));
    if (!(outcome instanceof GuestFailure)) return digestOf(outcome.output);
    return outcome.kind === 'trap' ? failedAnswer : undefined;
  }

  /** Applies events that are not in the log, and tells which one failed. */
  async feed(events: SampledEvent[], timestamp: number) {
    let first = 0;
    const outcome = await this.call((instance) => {
      first = instance.sequence + 1;
      const head = { ...emptyHead, nextSequence: first + events.length, lastTimestamp: timestamp };
      const runs = events.map(({ type, headers, body }) => ({ type, headers, timestamp, bodies: [body] }));
      return instance.apply([encodeFrame(head, runs)], { until: Infinity, skips: [] });
    });
    return outcome instanceof GuestFailure
      ? { index: outcome.sequence - first, trapped: outcome.kind === 'trap' }
      : { index: Infinity, trapped: false };
  }

  async reset(): Promise<void> {
    if (this.state === 'unused') return;
    if (this.opened?.instance.savedAt === undefined) return this.drop();
    await this.opened.instance.rewind();
    this.state = 'used';
  }

  drop(): void {
    this.opened?.release();
    this.opened = undefined;
    this.state = 'unused';
  }

  private async call<T>(work: (instance: Instance) => Promise<T>): Promise<T | GuestFailure> {
    if (this.dead) await this.reset();
    const { instance } = (this.opened ??= await this.open());
    if (this.state === 'unused') await instance.save();
    this.state = 'used';
    try {
      return await work(instance);
    } catch (error) {
      if (!(error instanceof GuestFailure)) throw error;
      if (error.fatal) this.state = 'dead';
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
}

export async function compare(comparison: Comparison): Promise<Finding> {
  const { original, restored, blank } = comparison;
  const { harmless, fatal } = await screen(restored, comparison.questions);
  // Both must meet the same queries, which may change them.
  await restored.reset();
  const answered: [input: Uint8Array, answer: string][] = [];
  const differOn = async (inputs: Uint8Array[], agreed: typeof answered = []) => {
    for (const input of inputs) {
      const [expected, answer] = [await original.ask(input), await restored.ask(input)];
      if (expected && answer && expected !== answer) return true;
      if (expected && answer) agreed.push([input, answer]);
      if (original.dead || restored.dead) await resetBoth(comparison);
    }
    return false;
  };

  if (await differOn(harmless, answered)) return 'different';
  if (await differOn(fatal)) return 'different';
  // What only `append` reads, such as a set of ids that it has seen, shows when those events come again.
  if ((await differOnEvents(comparison)) || (await differOn(harmless))) return 'different';
  original.drop();
  restored.drop();

  for (const [input, answer] of answered) {
    const blankAnswer = await blank.ask(input);
    if (answer !== failedAnswer && blankAnswer && blankAnswer !== answer) return 'alike';
  }
  return 'untold';
}

async function resetBoth({ original, restored }: Comparison): Promise<void> {
  await original.reset();
  await restored.reset();
}

/** An event that only one of them traps on is a difference. A type that fails otherwise is left out. */
async function differOnEvents(comparison: Comparison): Promise<boolean> {
  const { original, restored, timestamp } = comparison;
  let { events } = comparison;
  for (let tries = 0; events.length > 0 && tries <= limits.worker.vouching.typesMax; tries++) {
    const [one, other] = [await original.feed(events, timestamp), await restored.feed(events, timestamp)];
    const earliest = one.index < other.index ? one : other;
    if (earliest.index === Infinity) break;
    if (earliest.trapped && one.index !== other.index) return true;
    const failing = events[earliest.index]?.type;
    events = events.filter(({ type }) => type !== failing);
    await resetBoth(comparison);
  }
  return false;
}

/** Chooses the questions that there is time for, and finds out which of them end an instance. */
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
    if (restored.dead) deaths.set(form, (deaths.get(form) ?? 0) + 1);
    if (answer) (restored.dead ? fatal : harmless).push(input);
  }
  return { harmless, fatal };
}
