import assert from 'node:assert';
import { limits } from '../common/limits.ts';
import type { Instance } from '../sandbox/instance.ts';
import type { Applier } from './applying.ts';

/**
 * Decides when an instance is copied in memory. After a failure it goes back to that copy and applies the few
 * events since once more, which is far cheaper than a restore from a snapshot.
 */
export class Savepoints {
  private last = { workMs: 0, atMs: 0, costMs: 0 };
  /** Where the instance stood when it last failed. A copy from there makes the next failure cheaper. */
  private failedAt = 0;
  private possible = true;

  constructor(
    private readonly instance: Instance,
    private readonly applier: Applier,
  ) {}

  /** @param neededAt a sequence that the copy should not be older than, once the instance has reached it. */
  isDue(wanted: boolean, neededAt: number[]): boolean {
    const { sequence, savedAt } = this.instance;
    if (savedAt === undefined) return wanted && this.possible;
    if ([this.failedAt, ...neededAt].some((needed) => savedAt < needed && needed <= sequence)) return true;
    const { workMs, atMs, costMs } = this.last;
    return (
      sequence > savedAt &&
      this.applier.workMs - workMs >= Math.max(limits.leader.savepointWorkMs, costMs) &&
      performance.now() - atMs >= limits.leader.savepointCostFactor * costMs
    );
  }

  async take(): Promise<void> {
    const startedAtMs = performance.now();
    await this.instance.save();
    const atMs = performance.now();
    this.last = { workMs: this.applier.workMs, atMs, costMs: atMs - startedAtMs };
    this.possible = this.instance.savedAt !== undefined;
  }

  async rewind(): Promise<void> {
    const { instance } = this;
    this.failedAt = Math.max(this.failedAt, instance.sequence);
    await instance.rewind();
    assert(instance.sequence === instance.savedAt && instance.sequence <= this.failedAt);
    this.applier.rewound();
  }
}
