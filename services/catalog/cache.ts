import { LRUCache } from 'lru-cache';
import { limits } from '../common/limits.ts';

interface Cached<T> {
  value: T;
  readAtMs: number;
  refreshAtMs: number;
}

type InTurn<T> = (key: string, value: T, refresh: () => Promise<unknown>) => Promise<unknown>;

/**
 * Keeps Postgres off the hot path. What is known is served at once and read again in the background,
 * so a lost notice heals, and an outage changes nothing. What is missing is never remembered.
 */
export class CatalogCache<T extends object> {
  private readonly entries = new LRUCache<string, Cached<T>>({ max: 100_000 });
  private readonly reads = new Map<string, Promise<T | undefined>>();

  /** @param inTurn runs a read in the background when its turn has come. */
  constructor(
    private readonly read: (key: string) => Promise<T | undefined>,
    private readonly inTurn: InTurn<T> = (_key, _value, refresh) => refresh(),
  ) {}

  peek(key: string): T | undefined {
    const cached = this.entries.get(key);
    if (!cached) return undefined;
    const nowMs = Date.now();
    if (nowMs > cached.refreshAtMs) {
      if (nowMs - cached.readAtMs > limits.catalog.cacheAgeMsMax) return undefined;
      cached.refreshAtMs = nowMs + limits.catalogRefreshMs;
      this.inTurn(key, cached.value, () => this.load(key)).catch(() => {});
    }
    return cached.value;
  }

  async get(key: string): Promise<T | undefined> {
    return this.peek(key) ?? this.load(key);
  }

  /** Asks the catalog. A read under way is shared, but not its "no": it may have begun too early. */
  async load(key: string): Promise<T | undefined> {
    const earlier = this.reads.get(key);
    return (earlier && (await earlier)) ?? this.reads.get(key) ?? this.startRead(key);
  }

  set(key: string, value: T, readAtMs = Date.now()): void {
    this.entries.set(key, { value, readAtMs, refreshAtMs: readAtMs + limits.catalogRefreshMs });
  }

  forget(key: string): void {
    this.entries.delete(key);
    this.reads.delete(key);
  }

  private startRead(key: string): Promise<T | undefined> {
    const readAtMs = Date.now();
    const reading: Promise<T | undefined> = this.read(key)
      .then((value) => {
        // Forgotten meanwhile: what was read may be from before the change.
        if (this.reads.get(key) !== reading) return value;
        if (value) this.set(key, value, readAtMs);
        else this.entries.delete(key);
        return value;
      })
      .finally(() => this.reads.get(key) === reading && this.reads.delete(key));
    this.reads.set(key, reading);
    return reading;
  }
}
