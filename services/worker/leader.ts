import { hasCode, messageOf } from '../common/errors.ts';
import { FormatError } from '../common/binary.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { backoffMs, Bell, sleep, within } from '../common/waiting.ts';
import { LogStream } from '../log/stream.ts';
import { GuestFailure, InstanceLost } from '../sandbox/failures.ts';
import type { Progress } from '../views/messages.ts';
import { stopSequenceOf, whyUnreachable, withSkip, type Failure } from '../views/record.ts';
import { Answerer, type Answer, type Query } from './answering.ts';
import type { WorkerContext } from './context.ts';
import { loadInstance } from './loading.ts';
import { Output } from './output.ts';
import { Session } from './session.ts';
import { Slumber } from './sleeping.ts';
import { Snapshotter } from './snapshotting.ts';
import { Deposed, type Tenure } from './tenure.ts';
import { describeFailure, Trial } from './trial.ts';

/** A newly loaded view holds back its answers for up to this long, to catch up first. */
const catchUpMs = 1_000;
/** How often a quiet view asks storage whether it has missed a frame. */
const doubtMs = 5_000;

/** Runs one view for one epoch: loads it, follows its log, and starts over when the instance is lost. */
export class Leader {
  readonly output = new Output();
  trouble?: string | undefined;
  private readonly stopping = new AbortController();
  private readonly bell = new Bell();
  private readonly logger: Logger;
  private readonly stream: LogStream;
  private readonly answerer: Answerer;
  private readonly snapshotter: Snapshotter;
  private readonly slumber: Slumber;
  private session?: Session | undefined;
  private trial?: Trial | undefined;
  /** The furthest that any of our instances has come. */
  private reached: number;
  /** The view has held up its sandbox before, and gets a process of its own. */
  private apart = false;

  constructor(
    private readonly context: WorkerContext,
    readonly tenure: Tenure,
  ) {
    const { spec, snapshots } = tenure.record;
    this.logger = context.logger.child({ view: tenure.versionId, epoch: tenure.epoch });
    this.stream = new LogStream(context.nats, spec.log);
    this.reached = snapshots[0]?.sequence ?? 0;
    this.snapshotter = new Snapshotter(context, tenure);
    this.slumber = new Slumber(this.stream, () => this.wanted());
    this.answerer = new Answerer(
      {
        floor: () => this.floor(),
        processedSequence: () => this.processedSequence,
        refusalOf: (after) => whyUnreachable(tenure.record, after),
        onStall: () => this.doubt(),
        onInstanceFailure: (instance, error) => {
          // The calls behind the one that failed only learn that the instance is gone.
          if (this.session?.instance === instance) this.session.error ??= error as Error;
          this.bell.ring();
        },
      },
      context.settings['limits.call_ms'],
    );
    void this.run(this.stopping.signal);
  }

  /** Undefined while the view is not loaded. */
  get lag(): number | undefined {
    const { session } = this;
    return session && Math.max(0, session.applier.follower.lastSequence - session.instance.sequence);
  }

  query(query: Query): Promise<Answer | undefined> {
    if (this.session) this.session.usedAtMs = performance.now();
    else this.slumber.wake();
    return this.answerer.ask(query);
  }

  /** Waits a moment for `lastSequence`, so that a view that keeps up is not called behind. */
  async progress(lastSequence: number): Promise<Progress> {
    const behind = () => this.processedSequence < Math.min(lastSequence, stopSequenceOf(this.tenure.record));
    if (behind()) this.doubt();
    for (let waits = 0; waits < 20 && behind(); waits++) await sleep(5);
    const { processedSequence, trouble } = this;
    return { caughtUp: !behind(), processedSequence, memoryBytes: this.session?.memoryBytes ?? 0, trouble };
  }

  onRecordChange(): void {
    this.bell.ring();
    if (!this.session) this.slumber.check();
  }

  /** Settles where a newly paused view stands. Nothing further is applied meanwhile. */
  async settlePause(): Promise<void> {
    const unsettled = () => this.tenure.record.paused && this.tenure.record.paused.at === undefined;
    while (unsettled() && !this.stopping.signal.aborted) await sleep(5);
  }

  /** Saves the next leader a replay, if that can be done in the time given. */
  async prepareHandover(waitMs: number): Promise<void> {
    if (!this.session || this.snapshotter.blocked) return;
    const saved = this.snapshotter.ensure(this.session.asSource(this.answerer.queried)).catch(() => {});
    await within(waitMs, saved);
  }

  stop(): void {
    this.stopping.abort();
    this.answerer.close();
    this.unload();
    this.bell.ring();
    this.slumber.wake();
  }

  private get processedSequence(): number {
    return this.session?.instance.sequence ?? (this.slumber.asleep ? this.floor() : 0);
  }

  private floor(): number {
    const stop = stopSequenceOf(this.tenure.record);
    return stop === Infinity ? this.reached : stop;
  }

  /** The sequence that a sleeping view stands at, or undefined if it has work whatever the log holds. */
  private wanted(): { after: number } | 'now' | 'never' {
    const { record } = this.tenure;
    if (this.answerer.busy || (record.paused && record.paused.at === undefined)) return 'now';
    if (stopSequenceOf(record) !== Infinity) return 'never';
    return { after: record.snapshots[0]?.sequence ?? 0 };
  }

  private doubt(): void {
    this.session?.applier.follower.doubt();
    this.bell.ring();
    if (!this.session) this.slumber.wake();
  }

  private async run(signal: AbortSignal): Promise<void> {
    let next: 'reload' | 'idle' | 'evicted' = 'idle';
    for (let failures = 0; !signal.aborted;) {
      try {
        if (next !== 'reload') await this.slumber.sleep(next, signal);
        next = 'reload';
        const session = await this.load(signal);
        try {
          next = await this.follow(session, signal);
        } catch (error) {
          await this.recover(session, error instanceof InstanceLost ? (session.error ?? error) : error);
        }
        failures = 0;
      } catch (err) {
        if (signal.aborted || err instanceof Deposed) return;
        this.unload();
        if (failures === 0)
          this.logger[err instanceof FormatError ? 'error' : 'warn']({ err }, 'the view is held up');
        this.trouble = describeTrouble(err);
        await sleep(backoffMs(failures++, err instanceof GuestFailure ? 30_000 : 2_000), signal);
      } finally {
        this.unload();
      }
    }
  }

  private async load(signal: AbortSignal): Promise<Session> {
    await this.recordPause();
    const { record, versionId } = this.tenure;
    const loaded = await this.context.budget.admit(signal, () =>
      loadInstance(this.context, {
        record,
        signal,
        unusable: this.snapshotter.unusable,
        placement: {
          spec: record.spec,
          apart: this.apart ? versionId : undefined,
          // A replay would print the same lines again.
          onOutput: (line) => line.sequence >= Math.min(this.reached, this.floor()) && this.output.add(line),
        },
        onUnusable: (pointer, err) => {
          this.logger.warn(
            { err, sequence: pointer.sequence },
            'falling back from a snapshot that cannot be used',
          );
          if (err instanceof GuestFailure) this.blameSnapshots(err);
        },
      }),
    );
    this.session = new Session(loaded, record, this.stream, this.bell.ring);
    signal.throwIfAborted();
    this.context.budget.residents.add(this.session);
    this.snapshotter.restartAt(loaded.instance.sequence);
    this.answerer.queried = false;
    if (!this.snapshotter.blocked) this.trouble = undefined;
    return this.session;
  }

  private unload(): void {
    this.answerer.use(undefined);
    if (this.session) this.context.budget.residents.delete(this.session);
    this.session?.close();
    this.session = undefined;
  }

  private async follow(session: Session, signal: AbortSignal): Promise<'reload' | 'idle' | 'evicted'> {
    const { instance, applier } = session;
    const source = () => session.asSource(this.answerer.queried);
    for (let doubtedAtMs = performance.now(); !signal.aborted;) {
      if (session.error) throw session.error;
      await this.recordPause();
      const { record } = this.tenure;
      if (record.rebuilds !== session.rebuilds) break;
      const stop = stopSequenceOf(record);
      if (this.trial && (instance.sequence >= this.trial.sequence || stop < this.trial.sequence))
        this.trial = undefined;
      if (this.trial?.hopeless) await this.halt(describeFailure(this.trial.first));

      const renewAt = this.trial?.renewAt(session.loadedAt);
      const renewable = session.bloated && !this.snapshotter.blocked && !this.trial;
      if (instance.sequence === renewAt || renewable || session.leaving) {
        if (this.trial || !this.snapshotter.blocked) await this.snapshotter.ensure(source());
        if (session.leaving) return 'evicted';
        this.trial?.renewed();
        break;
      }
      // An event on trial must meet an instance that no query has touched.
      const warm = session.caughtUp || performance.now() - session.loadedAtMs > catchUpMs;
      this.answerer.use(warm && !this.trial && !session.error ? instance : undefined);
      if (this.snapshotter.isDue(instance.sequence, applier.workMs)) await this.snapshotter.take(source());

      const until = Math.min(stopSequenceOf(this.tenure.record), renewAt ?? this.trial?.sequence ?? Infinity);
      const applied = await applier.step(until, record.skips);
      this.reached = Math.max(this.reached, instance.sequence);
      const nowMs = performance.now();
      if (applied) session.usedAtMs = nowMs;
      const level = instance.sequence >= Math.min(applier.follower.lastSequence, stop);
      if (level && !session.caughtUp) session.caughtUp = true;
      else if (!applied) {
        const idle = nowMs - session.usedAtMs > this.context.settings['worker.idle_secs'] * 1000;
        if (idle && !this.answerer.busy && !this.snapshotter.blocked) {
          await this.snapshotter.ensure(source());
          return 'idle';
        }
        await this.bell.wait(level ? 500 : 20);
        if (nowMs - doubtedAtMs < doubtMs) continue;
        doubtedAtMs = nowMs;
        applier.follower.doubt();
      }
    }
    return 'reload';
  }

  /** Decides what follows from the loss of an instance. Throws when the cause lies outside the guest. */
  private async recover(session: Session, error: unknown): Promise<void> {
    this.answerer.use(undefined);
    this.apart ||=
      error instanceof GuestFailure
        ? error.kind === 'timeout'
        : error instanceof InstanceLost && error.crashed;
    if (!(error instanceof GuestFailure)) throw error;
    if (error.call === 'snapshot') {
      this.trial?.snapshotFailed(session.loadedAt, error.sequence);
      return this.blameSnapshots(error);
    }
    if (error.call !== 'append') return;
    const { trial } = this;
    this.reached = Math.max(this.reached, error.sequence - 1);
    if (!trial?.convicts(error, session.loadedAt)) return void (this.trial = new Trial(error));
    const { spec, skips } = this.tenure.record;
    if (spec.onError === 'halt' || !trial.isPoison(error) || skips.length >= limits.skipsPerViewMax) {
      return this.halt(describeFailure(error));
    }
    const { sequence } = error;
    await this.tenure.write((record) =>
      record.skips.includes(sequence) ? undefined : withSkip(record, sequence),
    );
    this.trial = undefined;
    this.logger.info({ sequence }, 'skipped a poison event');
  }

  private async halt(failure: Failure): Promise<void> {
    await this.tenure.write((record) =>
      record.failure?.sequence === failure.sequence ? undefined : { ...record, failure },
    );
    this.trial = undefined;
    this.logger.info({ sequence: failure.sequence, kind: failure.kind }, 'the view has failed');
  }

  private blameSnapshots(failure: GuestFailure): void {
    this.snapshotter.backOff();
    this.apart ||= failure.kind === 'timeout';
    this.trouble = describeFailure(failure).message;
  }

  private async recordPause(): Promise<void> {
    const { paused } = this.tenure.record;
    if (!paused || paused.at !== undefined) return;
    const at = this.floor();
    await this.tenure.write((record) => record.paused && { ...record, paused: { at, ...record.paused } });
  }
}

function describeTrouble(error: unknown): string {
  if (error instanceof GuestFailure) return describeFailure(error).message;
  if (error instanceof InstanceLost) return "The view's sandbox died, and is being restarted.";
  if (error instanceof FormatError) return `Stored data cannot be read: ${error.message}.`;
  return hasCode(error, 'invalid_component')
    ? messageOf(error)
    : 'Storage does not answer. The view keeps trying.';
}
