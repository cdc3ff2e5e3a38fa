import { limits } from '../common/limits.ts';
import { Tally } from '../common/tally.ts';
import type { Throttle } from '../common/throttle.ts';
import { Turns } from '../common/turns.ts';
import { sleep } from '../common/waiting.ts';

/** An instance that is in memory. */
export interface Resident {
  /** Its work is lost if it is evicted, where a live view is saved first. */
  readonly isReplay?: boolean;
  readonly tenantId: string;
  readonly memoryBytes: number;
  readonly usedAtMs: number;
  readonly loadedAtMs: number;
  readonly leaving: boolean;
  evict(): void;
}

/**
 * The budget that keeps a worker below its container's limit. Under cgroup v2 the kernel kills all of a
 * container's processes when one reaches it.
 * @param containerBytes 0, or a huge number, when there is no limit.
 */
export function budgetWithin(settingBytes: number, containerBytes = 0): number {
  if (containerBytes === 0) return settingBytes;
  const { containerShare, ownBytes } = limits.worker;
  const fitting = Math.max(containerBytes * containerShare - ownBytes, containerBytes / 4);
  return Math.min(settingBytes, Math.floor(fitting));
}

/**
 * Keeps a worker's guests within their memory budget, by putting views to sleep and making others wait.
 * A tenant may use all that nobody else wants, and gives back what it holds over half as soon as somebody does.
 */
export class MemoryBudget {
  readonly residents = new Set<Resident>();
  /** What a load will take is not known beforehand, so only a few may be under way. */
  private readonly loads = new Turns('loads of views', limits.worker.turns.loads);
  /** The loads that have their turn, and wait for room. */
  private readonly waiting = new Set<{ tenantId: string }>();

  constructor(
    private readonly bytesMax: number,
    private readonly held: () => Tally,
    private readonly throttle: Throttle,
  ) {}

  /** Runs `load` in the tenant's turn, when there is room. */
  async admit<T>(tenantId: string, signal: AbortSignal, load: () => Promise<T>): Promise<T> {
    await this.throttle.wait(tenantId, limits.bulk.loadBytes);
    const release = await this.loads.take(tenantId, signal);
    const waiter = { tenantId };
    this.waiting.add(waiter);
    let timer;
    try {
      while (!signal.aborted && !this.hasRoomFor(tenantId)) {
        this.enforce();
        await sleep(limits.worker.roomCheckMs, signal);
      }
      signal.throwIfAborted();
      this.waiting.delete(waiter);
      // One that hangs in `init` or `restore` must not keep the others out.
      timer = setTimeout(release, limits.worker.loadTurnMs);
      return await load();
    } finally {
      clearTimeout(timer);
      this.waiting.delete(waiter);
      release();
    }
  }

  enforce(): void {
    if (this.residents.size === 0) return;
    const held = this.held();
    if (held.total < this.bytesMax) return;
    const staying = [...this.residents].filter(({ leaving }) => !leaving);
    const leaving = [...this.residents].filter(({ leaving }) => leaving);
    // Those on their way out may well free enough. A lone view has nobody to make room for.
    if (leaving.length >= limits.worker.evictionsAtOnce || (staying.length < 2 && this.waiting.size === 0))
      return;
    const usedBytes = held.total - leaving.reduce((sum, view) => sum + view.memoryBytes, 0);
    if (usedBytes < this.bytesMax) return;
    const mayGo = ({ isReplay, tenantId }: Resident) =>
      !isReplay ||
      usedBytes > this.bytesMax * (1 + limits.worker.replayOverdraft) ||
      [...this.waiting].some((other) => held.of(other.tenantId) < held.of(tenantId));
    chooseVictim(staying, performance.now(), this.bytesMax, mayGo)?.evict();
  }

  /** Room goes to the waiting tenant that holds the least. */
  private hasRoomFor(tenantId: string): boolean {
    const held = this.held();
    const own = held.of(tenantId);
    if (held.total < this.bytesMax) return ![...this.waiting].some((other) => held.of(other.tenantId) < own);
    const owed = [...this.residents].some(
      (view) => view.tenantId !== tenantId && held.of(view.tenantId) > this.bytesMax / 2,
    );
    return owed && held.total < this.bytesMax * (1 + limits.worker.budgetOverdraft);
  }
}

/**
 * The view that has been idle longest; if none is idle, one of the tenant that holds the most.
 * A tenant that holds over half of the budget pays alone.
 */
function chooseVictim(
  views: Resident[],
  nowMs: number,
  bytesMax: number,
  mayGo: (view: Resident) => boolean,
) {
  const held = new Tally();
  for (const view of views) held.add(view.tenantId, view.memoryBytes + limits.worker.instanceBytes);
  const most = Math.max(...views.map(({ tenantId }) => held.of(tenantId)));
  const isOfLargest = (view: Resident) => held.of(view.tenantId) === most;
  const byUse = (most > bytesMax / 2 ? views.filter(isOfLargest) : views)
    .filter(mayGo)
    .sort((a, b) => a.usedAtMs - b.usedAtMs);
  if (byUse[0] && nowMs - byUse[0].usedAtMs > limits.worker.stayMs) return byUse[0];
  return byUse.find((view) => isOfLargest(view) && nowMs - view.loadedAtMs > limits.worker.stayMs);
}
