import { limits } from '../common/limits.ts';
import type { LogStream } from '../log/stream.ts';
import type { Instance } from '../sandbox/instance.ts';
import type { ViewRecord } from '../views/record.ts';
import { Applier } from './applying.ts';
import type { Resident } from './budget.ts';
import type { Loaded } from './loading.ts';
import { Savepoints } from './savepoints.ts';
import type { Source } from './snapshotting.ts';

/** The life of one instance of a view, from its load until it is dropped. */
export class Session implements Resident {
  readonly instance: Instance;
  readonly applier: Applier;
  readonly tenantId: string;
  readonly rebuilds: number;
  /** The sequence that the instance was restored at. */
  readonly loadedAt: number;
  readonly loadedAtMs = performance.now();
  usedAtMs = this.loadedAtMs;
  doubtedAtMs = this.loadedAtMs;
  leaving = false;
  /** The last step found no event, and the leader has not waited since. */
  drained = false;
  /** The instance has at some time had all of the log that there was. */
  caughtUp = false;
  /** Why the instance died under a query. */
  error?: Error | undefined;
  readonly savepoints: Savepoints;
  private readonly renewAtBytes: number;

  constructor(
    private readonly loaded: Loaded,
    record: ViewRecord,
    stream: LogStream,
    private readonly wake: () => void,
  ) {
    this.instance = loaded.instance;
    this.applier = new Applier(stream, this.instance, wake);
    this.savepoints = new Savepoints(this.instance, this.applier);
    this.tenantId = record.spec.log.tenantId;
    this.rebuilds = record.rebuilds;
    this.loadedAt = this.instance.sequence;
    const bytes = this.instance.memoryBytes;
    const halfwayToCap = Math.max((bytes + record.spec.memoryBytesMax) / 2, 1.25 * bytes);
    this.renewAtBytes = Math.min(2 * bytes + limits.leader.slackBytes, halfwayToCap);
  }

  get memoryBytes(): number {
    return this.instance.memoryBytes + this.instance.savedBytes;
  }

  /** WebAssembly memory never shrinks, so what a guest has leaked comes back only with a new instance. */
  get bloated(): boolean {
    return this.instance.memoryBytes > this.renewAtBytes;
  }

  evict(): void {
    this.leaving = true;
    this.wake();
  }

  asSource(queried: () => boolean): Source {
    const { instance, rebuilds } = this;
    return {
      instance,
      rebuilds,
      workMs: this.applier.workMs,
      queried: () => queried() || !!this.loaded.restoredFrom?.queried,
    };
  }

  close(): void {
    this.applier.stop();
    this.loaded.release();
  }
}
