import type { Bucket } from '../nats/bucket.ts';
import type { ViewRecord } from './record.ts';

/** Finds a tenant's owner records, and the deleted ones, without a walk over all. */
export class RecordIndex {
  private readonly byTenant = new Map<string, Set<string>>();
  private readonly deletedIds = new Set<string>();

  constructor(private readonly records: Bucket<ViewRecord>) {
    for (const [versionId, { value }] of records.entries) this.file(versionId, value);
    records.onChange((versionId, record) => this.file(versionId, record));
  }

  /** Those that are not deleted. */
  ofTenant(tenantId: string): ViewRecord[] {
    return this.lookUp(this.byTenant.get(tenantId) ?? new Set()).map(([, record]) => record);
  }

  deleted(): [versionId: string, record: ViewRecord][] {
    return this.lookUp(this.deletedIds);
  }

  private file(versionId: string, { spec, deletedAtMs }: ViewRecord): void {
    const { tenantId } = spec.log;
    const ids = this.byTenant.get(tenantId) ?? new Set();
    if (deletedAtMs) {
      ids.delete(versionId);
      this.deletedIds.add(versionId);
    } else ids.add(versionId);
    if (ids.size > 0) this.byTenant.set(tenantId, ids);
    else this.byTenant.delete(tenantId);
  }

  /** The bucket does not tell when it drops a key. */
  private lookUp(ids: Set<string>): [string, ViewRecord][] {
    return [...ids].flatMap((id): [string, ViewRecord][] => {
      const entry = this.records.entries.get(id);
      if (!entry) ids.delete(id);
      return entry ? [[id, entry.value]] : [];
    });
  }
}
