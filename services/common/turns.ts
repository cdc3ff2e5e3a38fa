import assert from 'node:assert';
import { ViewfoldError } from './errors.ts';

export interface TurnLimits {
  /** For one tenant. */
  running: number;
  waiting: number;
  /** What all tenants together may run. Without it, no tenant ever waits for another. */
  total?: number;
}

interface Line {
  running: number;
  /** The count of all starts at this tenant's last one. */
  servedAt: number;
  /** Oldest first. */
  waiting: Set<() => void>;
}

/**
 * The one way to share something costly. Each tenant runs a few things at a time, queues some more, and has
 * the rest refused at once. A place that comes free goes to the waiting tenant that holds the fewest, and
 * among equals to the one that has gone longest without. So a wait does not grow with what others have queued.
 */
export class Turns {
  private readonly lines = new Map<string, Line>();
  private running = 0;
  private starts = 0;

  constructor(
    private readonly what: string,
    private readonly most: TurnLimits,
  ) {
    assert(most.running >= 1 && most.running <= (most.total ?? Infinity));
  }

  async run<T>(tenantId: string, work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const release = await this.take(tenantId, signal);
    try {
      return await work();
    } finally {
      release();
    }
  }

  /** Waits for a place, unless the signal aborts first. The function returned frees it, and may be called twice. */
  take(tenantId: string, signal?: AbortSignal): Promise<() => void> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const line = this.lines.get(tenantId) ?? { running: 0, servedAt: 0, waiting: new Set() };
      const limit = this.most.running + this.most.waiting;
      if (line.running + line.waiting.size >= limit) {
        const message = `${limit} ${this.what} are under way already. Slow down.`;
        throw new ViewfoldError('rate_limited', message, { limit });
      }
      const start = () => {
        signal?.removeEventListener('abort', leave);
        resolve(this.occupy(tenantId, line));
      };
      const leave = () => {
        line.waiting.delete(start);
        this.forgetIfIdle(tenantId, line);
        reject(signal?.reason as Error);
      };
      if (line.running < this.most.running && this.running < (this.most.total ?? Infinity)) return start();
      this.lines.set(tenantId, line);
      line.waiting.add(start);
      signal?.addEventListener('abort', leave, { once: true });
    });
  }

  private occupy(tenantId: string, line: Line): () => void {
    line.running++;
    this.running++;
    line.servedAt = ++this.starts;
    this.lines.set(tenantId, line);
    let held = true;
    return () => {
      if (!held) return;
      held = false;
      const wasFull = this.running-- === this.most.total;
      line.running--;
      // Unless all places were taken, only this tenant can have been waiting for this one.
      const next = wasFull ? this.neediest() : line;
      const [start] = next?.waiting ?? [];
      if (start && next?.waiting.delete(start)) start();
      this.forgetIfIdle(tenantId, line);
    };
  }

  private neediest(): Line | undefined {
    let best: Line | undefined;
    for (const line of this.lines.values()) {
      if (line.waiting.size === 0 || line.running >= this.most.running) continue;
      if (!best || (line.running - best.running || line.servedAt - best.servedAt) < 0) best = line;
    }
    return best;
  }

  private forgetIfIdle(tenantId: string, line: Line): void {
    if (line.running + line.waiting.size === 0) this.lines.delete(tenantId);
  }
}
