import assert from 'node:assert';
import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { backoffMs, endOfPass, sleep } from '../common/waiting.ts';
import type { Proposal, Receipt } from './proposals.ts';
import { notStored } from './commit.ts';
import type { Sequencer } from './sequencer.ts';
import type { Tip } from './stream.ts';

export interface Queued {
  proposal: Proposal;
  bytes: number;
  deadlineMs: number;
  /** Set when another gateway forwarded the proposal: the only term in which it may be decided. */
  term: number | undefined;
  /** Exactly one of these two is called, once. Undefined hands a forwarded proposal back. */
  resolve: (receipt: Receipt | undefined) => void;
  reject: (error: unknown) => void;
}

/** Group commit for one log: whatever arrives while a frame is being synced goes into the next one. */
export class Writer {
  usedAtMs = performance.now();
  private queue: Queued[] = [];
  private draining?: Promise<void> | undefined;

  constructor(readonly sequencer: Sequencer) {}

  get idle(): boolean {
    return !this.draining;
  }

  enqueue(queued: Queued): void {
    this.queue.push(queued);
    this.draining ??= this.drain();
  }

  async close(): Promise<void> {
    await this.draining;
    await this.sequencer.close();
  }

  private async drain(): Promise<void> {
    for (let setbacks = 0; this.queue.length > 0;) {
      // Requests that have arrived already belong in this frame.
      await endOfPass();
      let group: Queued[] | undefined;
      try {
        const tip = this.sequencer.knownTip ?? (await this.sequencer.readTip());
        group = this.takeGroup(tip);
        if (group.length === 0 || (await this.settle(tip, group))) setbacks = 0;
        else if (++setbacks > 2) await sleep(backoffMs(setbacks - 3, 100));
      } catch (error) {
        for (const { reject } of group ?? this.queue.splice(0)) reject(error);
      }
    }
    this.usedAtMs = performance.now();
    this.draining = undefined;
  }

  private takeGroup(tip: Tip): Queued[] {
    const group: Queued[] = [];
    const nowMs = performance.now();
    const ourTerm = this.sequencer.isOurs(tip) ? tip.head.term : undefined;
    let bytes = 0;
    let taken = 0;
    for (const queued of this.queue) {
      if (group.length > 0 && bytes + queued.bytes > limits.frameBytesTarget) break;
      taken++;
      // Its sender may have taken over and stored it already.
      if (queued.term !== undefined && queued.term !== ourTerm) queued.resolve(undefined);
      else if (nowMs > queued.deadlineMs) queued.reject(notStored());
      else {
        group.push(queued);
        bytes += queued.bytes;
      }
    }
    this.queue = this.queue.slice(taken);
    return group;
  }

  /** Answers what was decided, and puts the rest back in front. True if nothing is left. */
  private async settle(tip: Tip, group: Queued[]): Promise<boolean> {
    const proposals = group.map(({ proposal }) => proposal);
    const bytes = group.reduce((sum, queued) => sum + queued.bytes, 0);
    const outcomes = await this.sequencer.decide(tip, proposals, bytes, group.at(-1)?.deadlineMs ?? 0);
    // Outcomes are matched by their place, so one too few would answer a request with another's.
    assert(outcomes.length === 0 || outcomes.length === group.length);
    const undecided = group.filter(({ resolve, reject }, index) => {
      const outcome = outcomes[index];
      if (outcome instanceof ViewfoldError) reject(outcome);
      else if (outcome) resolve(outcome);
      return !outcome;
    });
    if (undecided.length > 0) this.queue = undecided.concat(this.queue);
    return undecided.length === 0;
  }
}
