import { unavailable } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { repeat, type Loop, type Service } from '../common/service.ts';

/** JetStream's time, which all gateways share. Dedup windows are measured by it. */
export class StorageClock implements Service {
  private offsetMs = 0;
  /** `Date.now() - performance.now()` at the last measurement. It moves only when our clock is set. */
  private baseMs = NaN;
  private readonly loop: Loop;

  constructor(
    private readonly readStorageTime: () => Promise<number>,
    logger: Logger,
  ) {
    this.loop = repeat("reading JetStream's clock", 10_000, logger, () => this.measure());
  }

  /** Undefined when our clock has jumped or is far off, in which case `checked` has the last word. */
  nowMs(): number | undefined {
    const nowMs = Date.now();
    const steady = Math.abs(nowMs - performance.now() - this.baseMs) < 500;
    return steady && Math.abs(this.offsetMs) <= limits.clockSkewMsMax ? nowMs + this.offsetMs : undefined;
  }

  async checked(): Promise<number> {
    await this.measure();
    const nowMs = this.nowMs();
    if (nowMs !== undefined) return nowMs;
    const seconds = Math.round(Math.abs(this.offsetMs) / 1000);
    throw unavailable(`This gateway's clock is ${seconds} s away from JetStream's, so it does not write.`);
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  private async measure(): Promise<void> {
    const beforeMs = Date.now();
    const storageMs = await this.readStorageTime();
    const afterMs = Date.now();
    // JetStream read its clock between our two readings. Only what lies outside them is a proven offset.
    this.offsetMs = storageMs - Math.min(Math.max(storageMs, beforeMs), afterMs);
    this.baseMs = afterMs - performance.now();
  }
}
