import { setTimeout as timer } from 'node:timers/promises';
import { limits } from './limits.ts';

const { smallBytes, burstMs, sharedMs } = limits.bulk;

/**
 * Keeps bulk work to a rate while another tenant is active. Turns alone do not help a small request: it has
 * several steps, and on a process that is never idle each of them waits for a large one. So the tenants that
 * do bulk work share a number of bytes a second, which leaves the process idle for most of the time.
 * A tenant alone is never held back.
 */
export class Throttle {
  /** By tenant: when the rate will have paid for all that it has begun. */
  private readonly paidAtMs = new Map<string, number>();
  private last = { tenantId: '', atMs: -Infinity };
  /** When the last tenant before that one was active. */
  private otherAtMs = -Infinity;

  constructor(private readonly bytesPerSec: number) {}

  noteActive(tenantId: string): void {
    if (tenantId !== this.last.tenantId) this.otherAtMs = this.last.atMs;
    this.last = { tenantId, atMs: performance.now() };
  }

  /** Counts work that is worth `bytes`, and waits until it may begin. Undefined when it may at once. */
  wait(tenantId: string, bytes: number): Promise<void> | undefined {
    const beginAtMs = this.count(tenantId, bytes);
    return beginAtMs > performance.now() ? this.waitUntil(tenantId, beginAtMs) : undefined;
  }

  /** Counts work that is done already, so that the tenant's next waits for it. Gives when it was due. */
  count(tenantId: string, bytes: number): number {
    if (bytes <= smallBytes) return 0;
    if (!this.hasCompany(tenantId)) {
      this.paidAtMs.delete(tenantId);
      return 0;
    }
    const nowMs = performance.now();
    for (const [id, atMs] of this.paidAtMs) if (atMs <= nowMs) this.paidAtMs.delete(id);
    const fromMs = this.paidAtMs.get(tenantId) ?? nowMs;
    const sharers = this.paidAtMs.set(tenantId, fromMs).size;
    this.paidAtMs.set(tenantId, fromMs + (1000 * bytes * sharers) / this.bytesPerSec);
    return fromMs - burstMs;
  }

  private hasCompany(tenantId: string): boolean {
    const atMs = tenantId === this.last.tenantId ? this.otherAtMs : this.last.atMs;
    return performance.now() - atMs < sharedMs;
  }

  private async waitUntil(tenantId: string, atMs: number): Promise<void> {
    while (performance.now() < atMs && this.hasCompany(tenantId))
      await timer(Math.min(atMs - performance.now(), sharedMs));
  }
}
