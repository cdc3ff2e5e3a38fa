import assert from 'node:assert';
import { unavailable } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { backoffMs, Bell, sleep } from '../common/waiting.ts';
import type { AccountStorage } from './account.ts';
import { nothingStored, storageFull } from './refusals.ts';

type Write = keyof typeof limits.nats.reserveLeftBy;

export const storeIsFull = () =>
  nothingStored(storageFull('nats.max_bytes, or the max_file of the NATS account, is nearly used up'));

/**
 * Keeps the last of the account's storage limit free. Heartbeats, owner records, probes, trims and tombstones
 * are writes too, and a store that was full to the last byte could neither fail over nor be trimmed.
 *
 * It does not see what other processes have under way, so each takes only a part of the room at a time.
 */
export class Room {
  /** The last answer of NATS. */
  private figure?: { freeBytes: number; reserveBytes: number };
  /** What has been stored since that measurement began. */
  private addedBytes = 0;
  /** What has been let in, and may not be stored yet. */
  private pendingBytes = 0;
  private askedAtMs = -Infinity;
  /** While NATS does not say, the last figure holds, and nobody who fits it waits for another. */
  private silent = false;
  private measuring?: Promise<void> | undefined;
  /** Rings when nothing is pending any more. */
  private settled?: Bell;

  constructor(
    private readonly ask: () => Promise<AccountStorage>,
    /** For one replica. It stands in where the account has no limit, or a higher one. */
    private readonly bytesMax = Infinity,
  ) {}

  /**
   * Whether there is room for bytes that are about to be stored. If so, `settle` must follow once.
   * While there is plenty, it returns no promise.
   */
  admit(bytes: number, write: Write): true | Promise<boolean> {
    const ageMs = performance.now() - this.askedAtMs;
    const ageMsMax = limits.nats.roomAgeMsMax[this.figure?.freeBytes === Infinity ? 'unlimited' : 'limited'];
    // Early, so that steady writes never wait for it.
    if (ageMs > ageMsMax / 2) void this.measure();
    return ((ageMs <= ageMsMax || this.silent) && this.take(bytes, write)) || this.admitLater(bytes, write);
  }

  /** The write has ended. One that failed may be stored too, so it counts until the next measurement. */
  settle(bytes: number): void {
    this.addedBytes += bytes;
    this.pendingBytes -= bytes;
    assert(this.pendingBytes >= 0);
    if (this.pendingBytes === 0) this.settled?.ring();
  }

  /** Runs `store` if there is room for its bytes, and rejects if not. */
  async holding<T>(bytes: number, write: Write, store: () => Promise<T>): Promise<T> {
    if (!(await this.admit(bytes, write))) throw storeIsFull();
    try {
      return await store();
    } finally {
      this.settle(bytes);
    }
  }

  private roomFor(write: Write): number {
    if (!this.figure) return -Infinity;
    return this.figure.freeBytes - this.figure.reserveBytes * limits.nats.reserveLeftBy[write];
  }

  private take(bytes: number, write: Write): boolean {
    const [room, taken] = [this.roomFor(write), this.addedBytes + this.pendingBytes];
    if (taken + bytes > room || (taken > room * limits.nats.roomUnmeasuredShare && !this.silent))
      return false;
    this.pendingBytes += bytes;
    return true;
  }

  private async admitLater(bytes: number, write: Write): Promise<boolean> {
    const deadlineMs = performance.now() + limits.storageWaitMs;
    const tooLarge = () => this.figure !== undefined && this.addedBytes + bytes > this.roomFor(write);
    // A refusal must not rest on an old figure: someone may have made room since.
    if (tooLarge() && performance.now() - this.askedAtMs <= limits.nats.roomRecentMs) return false;
    for (let tries = 0; performance.now() < deadlineMs; tries++) {
      await this.measure(this.pendingBytes > 0);
      if (this.take(bytes, write)) return true;
      if (tooLarge()) return false;
      if (this.silent) await sleep(backoffMs(tries));
    }
    throw nothingStored(unavailable('Storage did not say in time whether it has room. Try again.'));
  }

  /** @param settling first waits for what is pending, which would else be counted twice. */
  private measure(settling = false): Promise<void> {
    return (this.measuring ??= this.refresh(settling).finally(() => {
      this.askedAtMs = performance.now();
      this.measuring = undefined;
    }));
  }

  private async refresh(settling: boolean): Promise<void> {
    if (settling) await (this.settled = new Bell()).wait(limits.nats.roomRecentMs);
    const addedBefore = this.addedBytes;
    const account = await this.ask().catch(() => undefined);
    this.silent = !account;
    if (!account) return;
    const bytesMax = Math.min(account.bytesMax, this.bytesMax);
    const reserveBytes = Math.min(limits.nats.reserveBytesMax, bytesMax * limits.nats.reserveShare);
    this.figure = { freeBytes: bytesMax - account.usedBytes, reserveBytes };
    this.addedBytes -= addedBefore;
  }
}
