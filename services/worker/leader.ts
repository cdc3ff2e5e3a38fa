import assert from 'node:assert';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { Bell, sleep, within } from '../common/waiting.ts';
import { LogStream } from '../log/stream.ts';
import { GuestFailure, InstanceLost, TooSlowToShare } from '../sandbox/failures.ts';
import type { Instance } from '../sandbox/instance.ts';
import type { Answer, Progress, QueryOptions } from '../views/messages.ts';
import {
  isRetryDue,
  pinOf,
  retryAtMsOf,
  savedSequenceOf,
  stopSequenceOf,
  whyUnreachable,
} from '../views/record.ts';
import { Answerer, type Wait } from './answering.ts';
import type { WorkerContext } from './context.ts';
import { nextState, type Facts, type State } from './leader-states.ts';
import { loadInstance } from './loading.ts';
import { Output } from './output.ts';
import { isPauseUnsettled, pauseSettled, settlePause } from './pausing.ts';
import { Recovery } from './recovery.ts';
import type { Placement } from './sandboxes.ts';
import { Session } from './session.ts';
import { Slumber, type Wanted } from './sleeping.ts';
import { Snapshotter, type Source } from './snapshotting.ts';
import { Deposed, type Tenure } from './tenure.ts';
import { tryAlone } from './witness.ts';

/** Why an instance was given up. */
type Ending = 'reload' | 'idle' | 'evicted';

/** Runs one view for one epoch: loads it, follows its log, and starts over when the instance is lost. */
export class Leader {
  readonly output = new Output();
  private readonly stopping = new AbortController();
  private readonly bell = new Bell();
  private readonly logger: Logger;
  private readonly stream: LogStream;
  private readonly answerer: Answerer;
  private readonly snapshotter: Snapshotter;
  private readonly recovery: Recovery;
  private readonly slumber: Slumber;
  private session?: Session | undefined;
  /** The furthest that any of our instances has come. */
  private reached: number;
  private lastMemoryBytes = 0;
  private retryTimer?: NodeJS.Timeout | undefined;

  constructor(
    private readonly context: WorkerContext,
    readonly tenure: Tenure,
  ) {
    const { spec } = tenure.record;
    this.logger = context.logger.child({ view: tenure.versionId, epoch: tenure.epoch });
    this.stream = new LogStream(context.nats, spec.log);
    this.reached = savedSequenceOf(tenure.record);
    this.snapshotter = new Snapshotter(context, tenure);
    this.recovery = new Recovery(
      tenure,
      this.snapshotter,
      (sequence) =>
        tryAlone(
          context.sandboxes,
          this.placement(() => {}),
          this.stream,
          sequence,
        ),
      this.logger,
    );
    this.slumber = new Slumber(this.stream, () => this.wanted());
    this.answerer = new Answerer(
      {
        floor: () => this.floor(),
        processedSequence: () => this.processedSequence,
        refusalOf: (after) => whyUnreachable(tenure.record, after),
        onStall: () => this.doubt(),
        onInstanceFailure: (instance, error) => {
          // A query that is too slow here is tried again apart, where it may well fail.
          if (error instanceof TooSlowToShare) this.recovery.noteFailure();
          if (this.session?.instance === instance) this.session.error ??= error as Error;
          this.bell.ring();
        },
      },
      context.settings['limits.call_ms'],
    );
    this.awaitRetry();
    void this.run(this.stopping.signal);
  }

  /** Undefined while the view is not loaded. */
  get lag(): number | undefined {
    const { session } = this;
    return session && Math.max(0, session.applier.follower.lastSequence - session.instance.sequence);
  }

  get trouble(): string | undefined {
    return this.recovery.trouble ?? this.snapshotter.refusal;
  }

  get recentQueries(): Uint8Array[] {
    return this.answerer.recent.inputs;
  }

  query(input: Uint8Array, wait: Wait & QueryOptions): Promise<Answer | undefined> {
    this.use();
    return this.answerer.ask(input, wait);
  }

  /** Lends the live instance. `work` may query it, and may leave it dead. */
  withInstance<T>(wait: Wait, work: (instance: Instance) => Promise<T>): Promise<T | undefined> {
    this.use();
    return this.answerer.withInstance(wait, (instance) => {
      this.answerer.queried = true;
      return work(instance);
    });
  }

  /** Waits until the skips up to `after` are settled. False when another leader must be asked. */
  async reach(after: number, waitMs: number): Promise<boolean> {
    if (after <= this.reached && !whyUnreachable(this.tenure.record, after)) return true;
    this.use();
    return !!(await this.answerer.withInstance({ after, waitMs }, () => Promise.resolve(true)));
  }

  /** How far towards `sequence` the skips are settled. A view that sleeps short of it is woken. */
  settledUpTo(sequence: number): number {
    const settled = Math.min(this.reached, stopSequenceOf(this.tenure.record));
    if (settled < sequence && typeof this.wanted() === 'object') this.doubt();
    return Math.min(sequence, settled);
  }

  /** Waits a moment for `lastSequence`, so that a view that keeps up is not called behind. */
  async progress(lastSequence: number): Promise<Progress> {
    const behind = () => this.processedSequence < Math.min(lastSequence, stopSequenceOf(this.tenure.record));
    if (behind()) this.doubt();
    for (let waits = 0; waits < 20 && behind(); waits++) await sleep(5);
    const { processedSequence, trouble } = this;
    const memoryBytes = this.session?.instance.memoryBytes ?? 0;
    const lastMemoryBytes = memoryBytes || this.lastMemoryBytes;
    return { caughtUp: !behind(), processedSequence, memoryBytes, lastMemoryBytes, trouble };
  }

  onRecordChange(): void {
    this.awaitRetry();
    this.bell.ring();
    if (!this.session) this.slumber.check();
  }

  /** Resolves once it is settled where a newly paused view stands. */
  pauseSettled(): Promise<void> {
    return pauseSettled(this.tenure, this.stopping.signal);
  }

  /** Saves the next leader a replay, if that can be done in the time given. */
  async prepareHandover(waitMs: number): Promise<void> {
    // An event that is being tried again may yet be skipped.
    if (!this.session || this.snapshotter.blocked || this.recovery.retrying) return;
    await within(waitMs, this.snapshotter.ensure(this.sourceOf(this.session))).catch(() => {});
  }

  stop(): void {
    this.stopping.abort();
    clearTimeout(this.retryTimer);
    this.answerer.close();
    this.unload();
    this.bell.ring();
    this.slumber.wake();
  }

  private use(): void {
    if (this.session) this.session.usedAtMs = performance.now();
    else if (!this.tenure.record.retired) this.slumber.wake();
  }

  private get processedSequence(): number {
    return this.session?.instance.sequence ?? (this.slumber.asleep ? this.floor() : 0);
  }

  private floor(): number {
    const stop = stopSequenceOf(this.tenure.record);
    return stop === Infinity ? this.reached : stop;
  }

  /** Whether the event at `sequence` is being applied for a second time. */
  private isReplaying(sequence: number): boolean {
    return sequence > (this.session?.instance.sequence ?? Infinity) && sequence <= this.reached;
  }

  private wanted(): Wanted {
    const { record } = this.tenure;
    if (record.retired) return 'never';
    if (this.answerer.busy || isPauseUnsettled(record) || isRetryDue(record, Date.now())) return 'now';
    if (stopSequenceOf(record) !== Infinity) return 'never';
    return { after: this.snapshotter.savedSequence };
  }

  private awaitRetry(): void {
    clearTimeout(this.retryTimer);
    const waitMs = (retryAtMsOf(this.tenure.record) ?? 0) - Date.now();
    if (waitMs <= 0 || this.stopping.signal.aborted) return;
    this.retryTimer = setTimeout(() => this.onRecordChange(), Math.min(waitMs, limits.leader.retryMs.max));
  }

  private doubt(): void {
    this.session?.applier.follower.doubt();
    this.bell.ring();
    if (!this.session) this.slumber.wake();
  }

  private async run(signal: AbortSignal): Promise<void> {
    for (let ending: Ending = 'idle'; !signal.aborted;) {
      try {
        if (ending !== 'reload') await this.slumber.sleep(ending, signal);
        ending = 'reload';
        const session = await this.load(signal);
        ending = await this.follow(session, signal);
        this.recovery.settled();
      } catch (error) {
        if (signal.aborted || error instanceof Deposed) return;
        this.unload();
        await sleep(this.recovery.fromSetback(error), signal);
      } finally {
        this.unload();
      }
    }
  }

  private async load(signal: AbortSignal): Promise<Session> {
    assert(!this.session, 'a view has one live instance at a time');
    await settlePause(this.tenure, this.floor());
    const { record } = this.tenure;
    const loaded = await this.context.budget.admit(record.spec.log.tenantId, signal, () =>
      loadInstance(this.context, {
        record,
        until: stopSequenceOf(record),
        signal,
        unusable: this.snapshotter.unusable,
        carried: this.snapshotter.carried,
        placement: this.placement((line) => this.isReplaying(line.sequence) || this.output.add(line)),
        onUnusable: (pointer, err) => {
          this.logger.warn(
            { err, sequence: pointer.sequence },
            'falling back from a snapshot that cannot be used',
          );
          if (err instanceof GuestFailure) this.recovery.blameSnapshots(err);
        },
      }),
    );
    this.session = new Session(loaded, record, this.stream, this.bell.ring);
    signal.throwIfAborted();
    this.context.budget.residents.add(this.session);
    this.snapshotter.restartAt(loaded.instance.sequence);
    this.answerer.queried = false;
    this.recovery.loaded();
    return this.session;
  }

  private placement(onOutput: Placement['onOutput']): Placement {
    return { spec: this.tenure.record.spec, process: this.recovery.apart ? 'apart' : 'shared', onOutput };
  }

  private unload(): void {
    this.lastMemoryBytes = this.session?.instance.memoryBytes ?? this.lastMemoryBytes;
    this.answerer.use(undefined);
    if (this.session) this.context.budget.residents.delete(this.session);
    this.session?.close();
    this.session = undefined;
  }

  private async follow(session: Session, signal: AbortSignal): Promise<Ending> {
    while (!signal.aborted) {
      const ending = await this.step(session).catch((error: unknown) => this.recover(session, error));
      if (ending) return ending;
    }
    return 'reload';
  }

  private async step(session: Session): Promise<Ending | void> {
    if (session.error) throw session.error;
    await settlePause(this.tenure, this.floor());
    if (!(await this.recovery.review(session))) return 'reload';
    return this.states[nextState(this.factsOf(session))](session);
  }

  private factsOf(session: Session): Facts {
    const { record } = this.tenure;
    const { trial, suspect } = this.recovery;
    const { sequence } = session.instance;
    const unusedMs = performance.now() - session.usedAtMs;
    return {
      rebuilt: record.rebuilds !== session.rebuilds,
      unwanted: session.leaving || !!record.retired,
      onTrial: suspect !== undefined,
      savepointDue: session.savepoints.isDue(this.recovery.wary, [
        pinOf(record),
        trial?.renewAt(session.loadedAt) ? 0 : (suspect ?? 0) - 1,
      ]),
      trialNeedsRenewal: sequence === trial?.renewAt(session.loadedAt),
      bloated: session.bloated,
      canSnapshot: !this.snapshotter.blocked,
      snapshotDue: this.snapshotter.isDue(sequence, session.applier.workMs),
      drained: session.drained,
      idle: unusedMs > this.context.settings['worker.idle_secs'] * 1000 && !this.answerer.busy,
    };
  }

  /** What is done in each state. One that returns an ending gives the instance up. */
  private readonly states: Record<State, (session: Session) => Promise<Ending | void>> = {
    outdated: () => Promise.resolve('reload'),
    leaving: async (session) => {
      if (this.recovery.trial || !this.snapshotter.blocked)
        await this.snapshotter.ensure(this.sourceOf(session));
      return 'evicted';
    },
    renewing: async (session) => {
      await this.snapshotter.carry(this.sourceOf(session));
      this.recovery.trial?.renewed();
      return 'reload';
    },
    dozing: async (session) => {
      await this.snapshotter.ensure(this.sourceOf(session));
      return 'idle';
    },
    waiting: (session) => this.wait(session),
    copying: (session) => session.savepoints.take(),
    snapshotting: (session) => {
      this.offer(session);
      return this.snapshotter.take(this.sourceOf(session));
    },
    applying: (session) => this.apply(session),
  };

  private async apply(session: Session): Promise<void> {
    const { instance, applier } = session;
    this.offer(session);
    const until = this.limitOf(session);
    const before = instance.sequence;
    const applied = await applier.step(until, this.tenure.record.skips);
    // An event past a pause, a failure or a trial would show in answers, and could not be taken back.
    assert(instance.sequence >= before && instance.sequence <= Math.max(before, until));
    this.noteReached(session);
    if (applied) session.usedAtMs = performance.now();
    if (!session.caughtUp && this.isLevel(session)) session.caughtUp = true;
    else session.drained = !applied;
  }

  /** The last sequence that the next step may apply. */
  private limitOf({ instance, loadedAt }: Session): number {
    const { trial, retrying, suspect = Infinity } = this.recovery;
    const stop = retrying ?? stopSequenceOf(this.tenure.record);
    // It halts just before a suspect, for a savepoint.
    const step = instance.sequence < suspect - 1 ? suspect - 1 : suspect;
    return Math.min(stop, step, trial?.renewAt(loadedAt) ?? Infinity);
  }

  private noteReached(session: Session): void {
    const settled = Math.min(session.instance.sequence, (this.recovery.retrying ?? Infinity) - 1);
    this.reached = Math.max(this.reached, settled);
    this.recovery.notePassed(session);
  }

  private async wait(session: Session): Promise<void> {
    const { levelWaitMs, behindWaitMs, doubtMs } = limits.leader;
    await this.bell.wait(this.isLevel(session) ? levelWaitMs : behindWaitMs);
    session.drained = false;
    if (performance.now() - session.doubtedAtMs < doubtMs) return;
    session.doubtedAtMs = performance.now();
    session.applier.follower.doubt();
  }

  /** Lets queries at the instance, if they may see it. */
  private offer(session: Session): void {
    const warm = session.caughtUp || performance.now() - session.loadedAtMs > limits.leader.catchUpMs;
    // An event on trial must meet an instance that no query has touched.
    this.answerer.use(warm && !this.recovery.suspect && !session.error ? session.instance : undefined);
  }

  private isLevel({ instance, applier }: Session): boolean {
    return instance.sequence >= Math.min(applier.follower.lastSequence, stopSequenceOf(this.tenure.record));
  }

  private sourceOf(session: Session): Source {
    return session.asSource(() => this.answerer.queried);
  }

  /** Brings a failed instance back, or gives it up. Throws when the cause lies outside the guest. */
  private async recover(session: Session, error: unknown): Promise<Ending | void> {
    this.answerer.use(undefined);
    this.noteReached(session);
    // The calls behind the one that failed only learn that the instance is gone.
    const cause = error instanceof InstanceLost && error.cause instanceof GuestFailure ? error.cause : error;
    if (!(cause instanceof GuestFailure)) throw cause;
    if (!(await this.recovery.fromGuestFailure(cause, session))) return 'reload';
    if (cause.fatal) {
      // The events before the pin may be gone.
      if ((session.instance.savedAt ?? -1) < pinOf(this.tenure.record)) return 'reload';
      await session.savepoints.rewind();
    }
    session.error = undefined;
    session.drained = false;
    this.recovery.settled();
  }
}
