import pLimit from 'p-limit';
import { limits } from '../common/limits.ts';
import { Tally } from '../common/tally.ts';
import { sleep } from '../common/waiting.ts';

/** A view that is in memory. */
export interface Resident {
  readonly tenantId: string;
  readonly memoryBytes: number;
  readonly usedAtMs: number;
  readonly loadedAtMs: number;
  readonly leaving: boolean;
  evict(): void;
}

/** Keeps a worker's guests within their memory budget, by putting views to sleep and making others wait. */
export class MemoryBudget {
  readonly residents = new Set<Resident>();
  private readonly queue = pLimit(1);
  private loading = 0;

  constructor(
    private readonly bytesMax: number,
    private readonly usedBytes: () => number,
  ) {}

  /** Runs `load` when there is room, first come first served. */
  async admit<T>(_tenantId: string, signal: AbortSignal, load: () => Promise<T>): Promise<T> {
    await this.queue(async () => {
      // What a load will take is not known beforehand, so only a few may be under way.
      while (
        !signal.aborted &&
        (this.loading >= limits.worker.loadsAtOnce || this.usedBytes() >= this.bytesMax)
      ) {
        this.enforce();
        await sleep(10, signal);
      }
      signal.throwIfAborted();
      this.loading++;
    });
    const loaded = load();
    // One that hangs in `init` or `restore` must not keep the others out.
    void Promise.race([loaded.catch(() => {}), sleep(limits.worker.stayMs / 4)]).then(() => this.loading--);
    return loaded;
  }

  enforce(): void {
    const staying = [...this.residents].filter(({ leaving }) => !leaving);
    // Those on their way out may well free enough. A lone view has nobody to make room for.
    const needed =
      this.usedBytes() >= this.bytesMax && this.residents.size - staying.length < limits.worker.loadsAtOnce;
    if (!needed || (staying.length < 2 && this.queue.activeCount === 0)) return;
    const leavingBytes = [...this.residents].reduce(
      (sum, view) => sum + (view.leaving ? view.memoryBytes : 0),
      0,
    );
    if (this.usedBytes() - leavingBytes >= this.bytesMax) chooseVictim(staying, performance.now())?.evict();
  }
}

/** The view that has been idle longest; if none is idle, one of the tenant that holds the most. */
export function chooseVictim<View extends Resident>(views: View[], nowMs: number): View | undefined {
  const byUse = views.toSorted((a, b) => a.usedAtMs - b.usedAtMs);
  if (byUse[0] && nowMs - byUse[0].usedAtMs > limits.worker.stayMs) return byUse[0];
  const held = new Tally();
  for (const view of views) held.add(view.tenantId, view.memoryBytes);
  const most = Math.max(...views.map(({ tenantId }) => held.of(tenantId)));
  return byUse.find(
    (view) => held.of(view.tenantId) === most && nowMs - view.loadedAtMs > limits.worker.stayMs,
  );
}
