import { LRUCache } from 'lru-cache';
import type { Catalog } from '../catalog/catalog.ts';
import type { Tenant } from '../catalog/tenants.ts';
import { limits } from '../common/limits.ts';
import type { Logs } from '../log/logs.ts';
import type { ViewClient } from '../views/client.ts';

interface Estimate {
  /** The last measurement, plus what this gateway has let in since that began. */
  bytes: number;
  componentBytes: number;
  dueAtMs: number;
  measured: boolean;
  measuring?: Promise<void> | undefined;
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
  async isFull({ id, quotas }: Tenant, bytes: number): Promise<boolean> {
    if (quotas.max_storage_bytes === null) return false;
    let estimate = this.estimates.get(id);
    if (!estimate)
      this.estimates.set(id, (estimate = { bytes: 0, componentBytes: 0, dueAtMs: 0, measured: false }));
    if (performance.now() >= estimate.dueAtMs) {
      const measuring = (estimate.measuring ??= this.refresh(id, estimate));
      // A refusal must not rest on an old figure: the tenant may have made room since.
      if (!estimate.measured || estimate.bytes >= quotas.max_storage_bytes) await measuring;
      else measuring.catch(() => {});
    }
    if (estimate.bytes >= quotas.max_storage_bytes) return true;
    estimate.bytes += bytes;
    return false;
  }

  /** For bytes that `isFull` has counted, and that were not stored after all. */
  refund({ id }: Tenant, bytes: number): void {
    const estimate = this.estimates.get(id);
    if (estimate) estimate.bytes = Math.max(0, estimate.bytes - bytes);
  }

  /** Has the next append measure again, in the background. */
  expire(tenantId: string): void {
    const estimate = this.estimates.get(tenantId);
    if (estimate) estimate.dueAtMs = 0;
  }

  /** After a deletion. */
  forget(tenantId: string): void {
    this.estimates.delete(tenantId);
  }

  private async refresh(tenantId: string, estimate: Estimate): Promise<void> {
    const [startedAtMs, before] = [performance.now(), estimate.bytes];
    try {
      // Appends go on while the catalog is down, so they do not wait long for it.
      const counting = this.catalog.tenants.counts(tenantId).then(
        (counts) => (estimate.componentBytes = counts.componentBytes),
        () => {},
      );
      const logBytes = await this.logs.storedBytes(tenantId);
      const tookMs = performance.now() - startedAtMs;
      if (!estimate.measured) await counting;
      estimate.bytes += logBytes + estimate.componentBytes + this.views.snapshotBytes(tenantId) - before;
      estimate.dueAtMs =
        performance.now() + Math.max(limits.backend.usageMeasureMs, Math.min(20 * tookMs, 60_000));
      estimate.measured = true;
    } finally {
      estimate.measuring = undefined;
    }
  }
}
