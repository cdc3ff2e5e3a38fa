import { LRUCache } from 'lru-cache';
import type { Catalog } from '../catalog/catalog.ts';
import type { Tenant } from '../catalog/tenants.ts';
import { limits } from '../common/limits.ts';
import { Bell, within } from '../common/waiting.ts';
import type { Logs } from '../log/logs.ts';
import type { ViewClient } from '../views/client.ts';

class Estimate {
  /** The last measurement, or the floor if that was higher. */
  measured: number | undefined;
  /** The same without the floor. */
  seen = 0;
  /** What this gateway has stored since that measurement began. */
  added = 0;
  /** What it has let in, and has yet to hear of. */
  pending = 0;
  /** What trims have stored on a full quota, less what has been freed since. */
  overdrawn = 0;
  /** What a measurement counts at least, for as long as it may come too early for something that was let in. */
  floor = { bytes: 0, untilMs: 0 };
  /** All the components that this gateway has let in. */
  deployed = 0;
  /** The catalog's last count of component bytes, and `deployed` when it began. */
  components = { bytes: 0, deployed: 0 };
  dueAtMs = 0;
  measuring?: Promise<void> | undefined;
  /** Rings when nothing is pending any more. */
  settled?: Bell | undefined;

  /**
   * Whether more may be let in without measuring. Other gateways use the same room unseen, so each takes
   * only a part of it at a time.
   */
  hasRoom(quota: number): boolean {
    const room = quota - (this.measured ?? Infinity);
    const { ofRoom, ofQuota } = limits.backend.unmeasuredShare;
    return this.added + this.pending < Math.min(room, Math.max(room * ofRoom, quota * ofQuota));
  }

  /** A floor is never prolonged, or bytes that replace others would add up without end. */
  raiseFloor(bytes: number): void {
    const nowMs = performance.now();
    if (nowMs < this.floor.untilMs) this.floor.bytes += bytes;
    else this.floor = { bytes: this.seen + this.added, untilMs: nowMs + limits.backend.usageMeasureMs };
  }
}

/** What each tenant has in storage. Appends go by an estimate, since measuring asks every stream. */
export class Usage {
  private readonly estimates = new LRUCache<string, Estimate>({ max: 100_000 });

  constructor(
    private readonly catalog: Catalog,
    private readonly logs: Logs,
    private readonly views: ViewClient,
  ) {}

  async measure(tenantId: string) {
    const [counts, logBytes] = await Promise.all([
      this.catalog.tenants.counts(tenantId),
      this.logs.storedBytes(tenantId),
    ]);
    const snapshotBytes = this.views.snapshotBytes(tenantId);
    return {
      ...counts,
      logBytes,
      snapshotBytes,
      storageBytes: logBytes + counts.componentBytes + snapshotBytes,
    };
  }

  /** Whether the tenant has used up `max_storage_bytes`. If not, `bytes` are counted as stored. */
  async isFull(tenant: Tenant, bytes: number): Promise<boolean> {
    if (tenant.quotas.max_storage_bytes === null) return false;
    const settle = await this.reserve(tenant, bytes);
    if (!settle) return true;
    settle(bytes);
    if (bytes > 0) this.estimateOf(tenant.id).raiseFloor(bytes);
    return false;
  }

  /** Whether the quota lets a component in. It then counts until the catalog has been asked again. */
  async admitsComponent(tenant: Tenant, bytes: number): Promise<boolean> {
    if (await this.isFull(tenant, bytes)) return false;
    this.estimateOf(tenant.id).deployed += bytes;
    return true;
  }

  /**
   * Counts bytes that are about to be stored, unless the quota is used up. The function returned must be
   * called once, with what was really stored.
   */
  async reserve({ id, quotas }: Tenant, bytes: number): Promise<((stored: number) => void) | undefined> {
    const quota = quotas.max_storage_bytes ?? Number.MAX_SAFE_INTEGER;
    const estimate = this.estimateOf(id);
    while (!estimate.hasRoom(quota)) {
      // A refusal must not rest on an old figure: the tenant may have made room since.
      if ((estimate.measured ?? -1) >= quota && performance.now() < estimate.dueAtMs) return undefined;
      await (estimate.measuring ??= this.refresh(id, estimate, true));
    }
    if (performance.now() >= estimate.dueAtMs)
      (estimate.measuring ??= this.refresh(id, estimate, false)).catch(() => {});
    estimate.pending += bytes;
    return (stored) => {
      estimate.added += stored;
      if ((estimate.pending -= bytes) === 0) estimate.settled?.ring();
    };
  }

  /** Whether a full quota or store lets in a record that trims, which is the way to make room. Some must make it, though. */
  allowsTrim({ id }: Tenant, bytes: number): boolean {
    const estimate = this.estimateOf(id);
    if (estimate.overdrawn >= limits.backend.trimRecordBytesMax) return false;
    estimate.overdrawn += bytes;
    return true;
  }

  /** Has the next append measure again, in the background. */
  expire(tenantId: string): void {
    const estimate = this.estimates.get(tenantId);
    if (estimate) estimate.dueAtMs = 0;
  }

  /** After a deletion. A measurement that is under way may be from before it, and goes with the old estimate. */
  forget(tenantId: string): void {
    this.estimates.delete(tenantId);
  }

  private estimateOf(tenantId: string): Estimate {
    let estimate = this.estimates.get(tenantId);
    if (!estimate) this.estimates.set(tenantId, (estimate = new Estimate()));
    return estimate;
  }

  /** @param settling first waits for what is pending, which would else be counted twice. */
  private async refresh(tenantId: string, estimate: Estimate, settling: boolean): Promise<void> {
    try {
      if (settling && estimate.pending > 0)
        await (estimate.settled = new Bell()).wait(limits.backend.usageMeasureMs);
      const [startedAtMs, addedBefore, deployed] = [performance.now(), estimate.added, estimate.deployed];
      const counting = this.catalog.tenants.counts(tenantId).then(
        ({ componentBytes: bytes }) => {
          if (deployed >= estimate.components.deployed) estimate.components = { bytes, deployed };
        },
        () => {},
      );
      const logBytes = await this.logs.storedBytes(tenantId);
      const tookMs = performance.now() - startedAtMs;
      // Appends go on while the catalog is down, so they do not wait long for it.
      await (estimate.measured === undefined ? counting : within(limits.backend.usageCountMs, counting));
      const { floor, components } = estimate;
      const componentBytes = components.bytes + deployed - components.deployed;
      const seen = logBytes + componentBytes + this.views.snapshotBytes(tenantId);
      estimate.overdrawn = Math.max(0, estimate.overdrawn - Math.max(0, estimate.seen - seen));
      estimate.seen = seen;
      estimate.measured = Math.max(seen, startedAtMs < floor.untilMs ? floor.bytes : 0);
      estimate.added -= addedBefore;
      estimate.dueAtMs =
        performance.now() + Math.max(limits.backend.usageMeasureMs, Math.min(20 * tookMs, 60_000));
    } finally {
      estimate.measuring = undefined;
    }
  }
}
