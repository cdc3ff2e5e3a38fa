import assert from 'node:assert';

export interface Place {
  /** Counts a tenant's request that begins (1) or ends (-1) here, or only notes who was last here (0). */
  use(tenantId: string, change: number): void;
  leave(): void;
}

/** A fixed number of places. When all are taken, whoever has the most idle ones loses the longest idle. */
export class Places {
  /** By the tenant that used them last, or '' before the first. Each function closes its place. */
  private readonly idle = new Map<string, Set<() => void>>();
  private taken = 0;

  constructor(private readonly whole: number) {}

  /** Undefined if all are in use. */
  take(close: () => void): Place | undefined {
    if (this.taken >= this.whole && !this.closeOne()) return undefined;
    let [holder, requests, left] = ['', 0, false];
    const evict = () => {
      leave();
      close();
    };
    const leave = () => {
      if (left) return;
      left = true;
      this.taken--;
      this.unlist(holder, evict);
    };
    const use = (tenantId: string, change: number) => {
      if (left) return;
      if (requests === 0) this.unlist(holder, evict);
      holder = tenantId;
      requests += change;
      if (requests === 0) this.list(holder, evict);
    };
    this.taken++;
    assert(this.taken <= this.whole);
    this.list(holder, evict);
    return { use, leave };
  }

  private closeOne(): boolean {
    let most: Set<() => void> | undefined;
    for (const places of this.idle.values()) if (places.size > (most?.size ?? 0)) most = places;
    const [evict] = most ?? [];
    evict?.();
    return evict !== undefined;
  }

  private list(holder: string, evict: () => void): void {
    if (!this.idle.get(holder)?.add(evict)) this.idle.set(holder, new Set([evict]));
  }

  private unlist(holder: string, evict: () => void): void {
    const places = this.idle.get(holder);
    if (places?.delete(evict) && places.size === 0) this.idle.delete(holder);
  }
}
