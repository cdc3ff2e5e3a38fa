import assert from 'node:assert';
import { limits } from '../common/limits.ts';
import type { Blobs } from '../nats/blobs.ts';
import { PeerLost, type Channel } from '../nats/channel.ts';
import { hasCode } from '../common/errors.ts';
import type { Logger } from '../common/logger.ts';
import { metrics } from '../common/metrics.ts';
import type { Nats } from '../nats/nats.ts';
import type { Settings } from '../common/settings.ts';
import type { Tally } from '../common/tally.ts';
import type { Turns } from '../common/turns.ts';
import type { StorageClock } from './clock.ts';
import type { Proposal, Outcome } from './proposals.ts';
import { commitFrame, notStored, outcomeUnknown } from './commit.ts';
import { DedupWindow } from './dedup-window.ts';
import { findStored, forward, withTicket, type LogRef } from './forwarding.ts';
import { encodeFrame } from './frame.ts';
import { planFrame, type Plan } from './plan.ts';
import { allowanceOf } from './sharing.ts';
import { logGone, LogStream, type FrameKind, type Tip } from './stream.ts';

export interface WriterContext {
  nats: Nats;
  channel: Channel;
  blobs: Blobs;
  clock: StorageClock;
  settings: Settings;
  logger: Logger;
  /** Dedup entries in memory, by tenant. */
  dedupEntries: Tally;
  dedupLoads: Turns;
  /** Called when a load has added to a tenant's entries. */
  onKeysLoaded: (tenantId: string) => void;
  /** The ids of the logs whose end or trim point may have moved. */
  moved: Set<string>;
}

/** Undefined stands for a proposal that was not decided, and is certain not to be stored. */
type Outcomes = (Outcome | undefined)[];

let lastAttempt = 0;

/** A purge during the load took only keys that have expired, so the next try does without them. */
function overtaken(error: unknown): never {
  throw hasCode(error, 'history_trimmed') ? notStored() : error;
}

/** Gets one group of proposals at a time decided: by writing a frame, or by the gateway that writes the log. */
export class Sequencer {
  private readonly stream: LogStream;
  private readonly window: DedupWindow;
  private tip?: Tip | undefined;
  private tipReadAtMs = -Infinity;
  /** Since the last sweeping one. The first probe sweeps, since other writers may have left some. */
  private probes = { count: Infinity, bytes: 0 };
  private countedEntries = 0;

  constructor(
    private readonly context: WriterContext,
    public log: LogRef,
  ) {
    this.stream = new LogStream(context.nats, log);
    this.window = new DedupWindow(this.stream, context.blobs, context.logger);
  }

  /** The tip, when it is good enough to act on without asking storage. */
  get knownTip(): Tip | undefined {
    const recent = performance.now() - this.tipReadAtMs < limits.log.tipAgeMsMax;
    return this.tip && (recent || this.isOurs(this.tip)) ? this.tip : undefined;
  }

  async readTip(): Promise<Tip> {
    this.tipReadAtMs = performance.now();
    return (this.tip = await this.stream.tip(this.tip));
  }

  isOurs({ head }: Tip): boolean {
    return head.writer === this.context.channel.id;
  }

  async decide(tip: Tip, proposals: Proposal[], bytes: number, deadlineMs: number): Promise<Outcomes> {
    if (tip.head.deleted) throw logGone();
    const claimed = !this.isOurs(tip) && Date.now() - tip.head.writtenAtMs < limits.log.claimMs;
    const outcomes = await (claimed
      ? this.forward(tip, proposals.map(withTicket), deadlineMs)
      : this.write(tip, proposals, bytes, deadlineMs));
    return outcomes ?? [];
  }

  expireKeys(): void {
    this.window.expire(this.expiredAtMs(this.context.clock.nowMs() ?? 0));
    this.countEntries(this.window.size);
  }

  /** Only between frames. The next append with a key loads them again. */
  unloadKeys(): void {
    this.window.unload();
    this.countEntries(0);
  }

  async close(): Promise<void> {
    this.countEntries(0);
    await this.window.settled();
  }

  /** Undefined when another frame took the position. */
  private async write(tip: Tip, proposals: Proposal[], bytes: number, deadlineMs: number) {
    const { clock, channel } = this.context;
    let nowMs = clock.nowMs() ?? (await clock.checked());
    let seen;
    if (proposals.some((proposal) => proposal.kind === 'append' && proposal.key !== undefined)) {
      const expiredAtMs = Math.max(this.expiredAtMs(nowMs), tip.head.forgottenAtMs);
      seen = this.window.current(tip, expiredAtMs) ?? (await this.loadKeys(tip, expiredAtMs));
      this.countEntries(seen.size);
      nowMs = clock.nowMs() ?? (await clock.checked());
    }
    const context = {
      head: tip.head,
      seen,
      expiredAtMs: this.expiredAtMs(nowMs),
      nowMs,
      writer: channel.id,
      attempt: ++lastAttempt,
      dedupRoom: this.dedupRoom(),
    };
    const plan = planFrame(context, proposals);
    // A forwarded proposal is safe only because a new writer always begins a new term.
    assert(this.isOurs(tip) || plan.head.term > tip.head.term);
    const frame = encodeFrame(plan.head, plan.runs, bytes);
    const moves = plan.runs.length > 0 || plan.head.firstSequence > tip.head.firstSequence;
    let stored;
    try {
      stored = await commitFrame(this.stream, frame, tip.position, this.kindOf(plan, frame), deadlineMs);
    } finally {
      // Only now, or a sweep could come between the report and the frame. One that failed may be stored too.
      if (moves) this.context.moved.add(this.log.id);
    }
    if (!stored) {
      await this.readTip();
      return undefined;
    }
    this.tip = { position: tip.position + 1, head: plan.head };
    metrics.frameBytes.observe(frame.length);
    metrics.frameEvents.observe(plan.head.nextSequence - tip.head.nextSequence);
    this.window.advance(this.tip, plan.keys, frame.length);
    if (plan.keys) this.countEntries(this.window.size);
    return plan.outcomes;
  }

  private async loadKeys(tip: Tip, expiredAtMs: number) {
    const { dedupLoads, onKeysLoaded } = this.context;
    const load = () => this.window.load(tip, expiredAtMs).catch(overtaken);
    if (tip.head.keyedAtMs <= expiredAtMs) return load();
    return dedupLoads.run(this.log.tenantId, async () => {
      const index = await load();
      this.countEntries(index.size);
      onKeysLoaded(this.log.tenantId);
      return index;
    });
  }

  private async forward(tip: Tip, proposals: Proposal[], deadlineMs: number): Promise<Outcomes> {
    let outcomes;
    try {
      outcomes = await forward(this.context.channel, this.log, tip, proposals);
    } catch (error) {
      if (!(error instanceof PeerLost)) throw error;
      return this.takeOver(tip, proposals, deadlineMs).catch((cause: unknown) => {
        throw outcomeUnknown(cause);
      });
    }
    // Read later, since a failure now would take the answers that we have with it.
    if (outcomes.includes(undefined)) this.tipReadAtMs = -Infinity;
    return outcomes;
  }

  /** The silent writer may yet wake and store what we sent. Only the end of its term rules that out. */
  private async takeOver(sentAt: Tip, proposals: Proposal[], deadlineMs: number): Promise<Outcomes> {
    let tip = await this.readTip();
    while (tip.head.term === sentAt.head.term && !tip.head.deleted) {
      if (performance.now() > deadlineMs) throw new Error('the takeover ran out of time');
      await this.write(tip, [], 0, deadlineMs);
      tip = this.tip ?? tip;
    }
    this.context.logger.info(
      { log: this.log.id, from: sentAt.head.writer },
      'ended the term of a silent writer',
    );
    metrics.takeovers.inc();
    return findStored(this.stream, sentAt, tip, proposals);
  }

  private kindOf({ runs, lasting }: Plan, frame: Buffer): FrameKind {
    if (runs.length > 0 || lasting) return 'frame';
    const { probesPerSweep, probeBytesPerSweep } = limits.log;
    if (++this.probes.count < probesPerSweep && (this.probes.bytes += frame.length) < probeBytesPerSweep)
      return 'probe';
    this.probes = { count: 0, bytes: 0 };
    return 'sweeping probe';
  }

  private expiredAtMs(nowMs: number): number {
    return nowMs - this.log.duplicateWindowSecs * 1000;
  }

  private dedupRoom(): number {
    const { settings, dedupEntries } = this.context;
    return Math.min(
      settings['limits.dedup_keys_per_log'] - this.countedEntries,
      allowanceOf('dedupKeys', dedupEntries, settings['limits.dedup_keys_per_tenant']) -
        dedupEntries.of(this.log.tenantId),
    );
  }

  private countEntries(entries: number): void {
    this.context.dedupEntries.add(this.log.tenantId, entries - this.countedEntries);
    this.countedEntries = entries;
  }
}
