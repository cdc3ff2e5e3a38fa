import { ByteReader } from '../common/binary.ts';
import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { GuestFailure } from '../sandbox/failures.ts';
import type { Instance } from '../sandbox/instance.ts';
import { viewBehind, type Answer } from '../views/messages.ts';
import { RecentQueries } from './recent-queries.ts';

export interface Wait {
  after?: number | undefined;
  waitMs: number;
  patient?: boolean | undefined;
}

interface Waiter<T = unknown> extends Wait {
  deadlineMs: number;
  /** It is called again, on another instance, should this one be lost. */
  work(instance: Instance): Promise<T>;
  /** Undefined sends the query on to the next leader. */
  resolve(result: T | undefined): void;
  reject: (error: Error) => void;
}

export const queryFailed = ({ message }: GuestFailure) =>
  new ViewfoldError('query_failed', `The view could not answer: ${message}`);

/** What the queries need to know of their view. */
export interface Answered {
  /** No answer may reflect less, so that answers do not go back while an instance is rebuilt. */
  floor(): number;
  processedSequence(): number;
  refusalOf(after: number): ViewfoldError | undefined;
  /** Queries have waited for a while, perhaps for a frame that was missed. */
  onStall(): void;
  onInstanceFailure(instance: Instance, error: unknown): void;
}

/** Holds a view's queries until it has come far enough, and runs them. */
export class Answerer {
  /** Whether a query has run on the present instance. */
  queried = false;
  readonly recent = new RecentQueries();
  /** By `after`, lowest first. */
  private waiting: Waiter[] = [];
  private readonly running = new Set<Waiter>();
  private window = 1;
  private instance?: Instance | undefined;
  private sweeper?: NodeJS.Timeout | undefined;
  private sweeps = 0;
  private closed = false;

  /** @param callMs how long one call into the guest may take. */
  constructor(
    private readonly view: Answered,
    private readonly callMs: number,
  ) {}

  get busy(): boolean {
    return this.waiting.length + this.running.size > 0;
  }

  ask(input: Uint8Array, wait: Wait & { bundled?: boolean | undefined }): Promise<Answer | undefined> {
    return this.withInstance(wait, async (instance) => {
      this.queried = true;
      const answer = await (wait.bundled ? instance.queryEach(input) : instance.query(input));
      // Large answers come one at a time, so that they do not pile up on their way out.
      const fitting = Math.ceil(limits.leader.runningMax.outputBytes / (answer.output.length + 1));
      this.window = Math.min(2 * this.window, fitting, limits.leader.runningMax.queries);
      this.recent.note(wait.bundled ? new ByteReader(input).bytes() : input);
      return answer;
    });
  }

  withInstance<T>({ after, waitMs, patient }: Wait, work: Waiter<T>['work']): Promise<T | undefined> {
    return new Promise((resolve, reject) => {
      const refusal = this.view.refusalOf(after ?? 0);
      if (refusal) return reject(refusal);
      this.enqueue({ after, waitMs, patient, deadlineMs: performance.now() + waitMs, work, resolve, reject });
    });
  }

  /** Runs queries on this instance from now on, or on none. */
  use(instance: Instance | undefined): void {
    this.instance = instance;
    this.release();
  }

  /** Starts the queries that the instance has come far enough for. */
  release(): void {
    const { instance, waiting } = this;
    if (!instance || waiting.length === 0 || instance.sequence < this.view.floor()) return;
    let count = 0;
    const room = this.window - this.running.size;
    while (count < room && count < waiting.length && (waiting[count]!.after ?? 0) <= instance.sequence)
      count++;
    for (const waiter of waiting.splice(0, count)) void this.run(instance, waiter);
  }

  close(): void {
    this.closed = true;
    for (const waiter of [...this.waiting.splice(0), ...this.running]) waiter.resolve(undefined);
  }

  private enqueue(waiter: Waiter): void {
    if (this.closed) return waiter.resolve(undefined);
    const after = waiter.after ?? 0;
    let [low, high] = [0, this.waiting.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.waiting[middle]!.after ?? 0) <= after) low = middle + 1;
      else high = middle;
    }
    this.waiting.splice(low, 0, waiter);
    this.sweeper ??= setInterval(() => this.sweep(), limits.leader.sweepMs);
    this.release();
  }

  private async run(instance: Instance, waiter: Waiter): Promise<void> {
    this.running.add(waiter);
    try {
      waiter.resolve(await waiter.work(instance));
    } catch (error) {
      const failed = error instanceof GuestFailure;
      if (!failed || error.fatal) {
        // Whatever is sent behind another query that fails like this must be sent again.
        this.window = 1;
        if (this.instance === instance) this.instance = undefined;
        this.view.onInstanceFailure(instance, error);
      }
      if (failed) waiter.reject(queryFailed(error));
      else if (this.running.has(waiter)) this.enqueue(waiter);
    }
    this.running.delete(waiter);
    this.release();
  }

  private sweep(): void {
    const nowMs = performance.now();
    this.waiting = this.waiting.filter((waiter) => {
      const error =
        this.view.refusalOf(waiter.after ?? 0) ?? (nowMs >= waiter.deadlineMs && this.behind(waiter));
      if (error) waiter.reject(error);
      return !error;
    });
    // A query that has started gets its own time, but not that of all the calls before it.
    for (const waiter of this.running) {
      if (nowMs > waiter.deadlineMs + 2 * this.callMs) waiter.reject(this.behind(waiter));
    }
    const stalled = this.waiting.some(
      ({ deadlineMs, waitMs, patient }) =>
        !patient && nowMs - (deadlineMs - waitMs) > 4 * limits.leader.sweepMs,
    );
    if (stalled && this.sweeps++ % limits.leader.sweepsPerStall === 0) this.view.onStall();
    this.release();
    if (this.busy) return;
    clearInterval(this.sweeper);
    this.sweeper = undefined;
  }

  private behind({ after = 0 }: Waiter): ViewfoldError {
    const processed = this.view.processedSequence();
    const cause = after > processed ? `is at sequence ${processed}, short of ${after}` : 'is loading or busy';
    return viewBehind(`The view ${cause}. Try again, or raise timeout_ms.`, processed);
  }
}
