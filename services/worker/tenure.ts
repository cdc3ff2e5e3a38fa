import type { Bucket } from '../nats/bucket.ts';
import type { ViewRecord } from '../views/record.ts';

/** Another worker leads the view now, or it has been deleted. */
export class Deposed extends Error {}

/** One epoch of leading one view: the only way by which a leader reads and writes the owner record. */
export class Tenure {
  readonly epoch: number;

  constructor(
    private readonly records: Bucket<ViewRecord>,
    readonly versionId: string,
    private last: ViewRecord,
  ) {
    this.epoch = last.epoch;
  }

  get record(): ViewRecord {
    const current = this.records.entries.get(this.versionId)?.value;
    return current && this.covers(current) ? (this.last = current) : this.last;
  }

  covers(record: ViewRecord | undefined): boolean {
    return record?.epoch === this.epoch && !record.deletedAtMs;
  }

  /** Throws `Deposed`, having changed nothing, unless the epoch is still ours. */
  async write(change: (record: ViewRecord) => ViewRecord | undefined, waitMs?: number): Promise<ViewRecord> {
    const guarded = (record: ViewRecord | undefined) =>
      record && this.covers(record) ? change(record) : undefined;
    const entry = await this.records.update(this.versionId, guarded, waitMs);
    if (!entry || !this.covers(entry.value)) throw new Deposed();
    return entry.value;
  }
}
