import type { JetStreamManager } from '@nats-io/jetstream';
import { limits } from '../common/limits.ts';
import { storageFull } from './refusals.ts';

/**
 * Keeps the last of the account's storage limit free. Heartbeats, owner records, probes, trims and tombstones
 * are writes too, and a store that was full to the last byte could neither fail over nor be trimmed.
 */
export class Room {
  /** As of the last measurement, less what has been let in since. */
  private freeBytes = Infinity;
  private reserveBytes = 0;
  private unlimited = false;
  private measuredAtMs = -Infinity;
  private measuring?: Promise<void> | undefined;

  constructor(
    private readonly jetStream: JetStreamManager,
    private readonly replicas: number,
    /** For one replica. It stands in where the account has no limit, or a higher one. */
    private readonly bytesMax = Infinity,
  ) {}

  /**
   * Counts bytes that are about to be stored, or rejects. While there is room it returns no promise.
   * @param reserveShare how much of the reserve must stay free.
   */
  admit(bytes: number, reserveShare = 1): Promise<void> | undefined {
    const ageMs = performance.now() - this.measuredAtMs;
    const take = () => {
      const fits = this.freeBytes - bytes >= this.reserveBytes * reserveShare;
      if (fits) this.freeBytes -= bytes;
      return fits;
    };
    if (ageMs > limits.nats.roomMeasureMs[this.unlimited ? 'unlimited' : 'limited']) void this.measure();
    if (take()) return undefined;
    // A refusal must not rest on an old figure: someone may have made room since.
    return Promise.resolve(ageMs > limits.nats.roomRecentMs && this.measure()).then(() => {
      if (!take())
        throw storageFull('nats.max_bytes, or the max_file of the NATS account, is nearly used up');
    });
  }

  /** When NATS does not say, all is let in, and its own limit holds. */
  private measure(): Promise<void> {
    return (this.measuring ??= this.jetStream
      .getAccountInfo()
      .then((account) => {
        const tier = account.tiers?.[`R${this.replicas}` as 'R1'];
        const { storage, limits: allowed } = tier ?? account;
        // A limit counts the bytes of every replica, unless it is a tier's. Usage always does.
        const accountBytesMax =
          allowed.max_storage < 0 ? Infinity : allowed.max_storage / (tier ? 1 : this.replicas);
        const bytesMax = Math.min(accountBytesMax, this.bytesMax);
        this.unlimited = bytesMax === Infinity;
        this.freeBytes = bytesMax - storage / this.replicas;
        this.reserveBytes = Math.min(limits.nats.reserveBytesMax, bytesMax * limits.nats.reserveShare);
      })
      .catch(() => void (this.freeBytes = Infinity))
      .finally(() => {
        this.measuredAtMs = performance.now();
        this.measuring = undefined;
      }));
  }
}
