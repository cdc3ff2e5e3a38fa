import { LRUCache } from 'lru-cache';
import { limits } from '../common/limits.ts';
import type { Throttle } from '../common/throttle.ts';
import { Turns } from '../common/turns.ts';
import { readDirect, type DirectRead, type StoredMessage } from './direct-read.ts';
import type { Link } from './link.ts';

const { largeBytes, turns } = limits.nats;

export const isLarge = (bytes: Uint8Array) => bytes.length > largeBytes;

/**
 * Carries frames and objects, so that neither cuts a connection nor holds up other tenants' small messages.
 *
 * NATS cuts a connection that has more than `max_pending` waiting for it, and a read does not know its size
 * beforehand. So reads have connections of their own, with no more under way than fit at their largest.
 * A tenant that has lately read much uses the heavy one, as large writes do, and leaves the light one to others.
 */
export class Traffic {
  private readonly lightReads = new Turns('reads', turns.lightReads);
  private readonly heavyReads = new Turns('reads', turns.heavyReads);
  private readonly heavyWrites = new Turns('large writes', turns.heavyWrites);
  private readonly chunks = new Turns('chunks', turns.chunks);
  private readonly heavyTenants = new LRUCache<string, true>({ max: 10_000, ttl: limits.nats.heavyMs });
  /** By stream and position, where a message never changes. Many readers of one thus cost one transfer. */
  private readonly largeMessages = new LRUCache<string, StoredMessage>({
    maxSize: limits.nats.keptBytesMax,
    sizeCalculation: ({ data }) => data.length,
    ttl: limits.nats.keptMs,
    ttlAutopurge: true,
  });

  constructor(
    readonly light: Link,
    readonly heavy: Link,
    /** For live frames alone. Nothing bounds what comes at once, and a cut here costs only a read. */
    readonly live: Link,
    private readonly throttle: Throttle,
  ) {}

  /** Like `readDirect`. A large message may still be given for some seconds after it was purged. */
  async read(tenantId: string, stream: string, read: DirectRead): Promise<StoredMessage[]> {
    for (;;) {
      const kept = this.largeMessages.get(`${stream} ${read.from}`);
      if (kept) return [kept];
      const heavy = this.heavyTenants.has(tenantId);
      const release = await (heavy ? this.heavyReads : this.lightReads).take(tenantId);
      try {
        // The reads that this one waited behind may have changed either.
        if (this.largeMessages.has(`${stream} ${read.from}`)) continue;
        if (!heavy && this.heavyTenants.has(tenantId)) continue;
        const messages = await readDirect(heavy ? this.heavy : this.light, stream, read);
        const bytes = messages.reduce((sum, { data }) => sum + data.length, 0);
        this.noteSize(tenantId, bytes);
        // One that has company was read in passing.
        if (messages.length === 1) this.keep(stream, messages[0]!);
        release();
        if (bytes > largeBytes) await this.throttle.wait(tenantId, bytes);
        return messages;
      } finally {
        release();
      }
    }
  }

  /** Takes note of what a read has brought, or is likely to. */
  noteSize(tenantId: string, bytes: number): void {
    if (bytes > largeBytes) this.heavyTenants.set(tenantId, true);
  }

  /** Keeps a stored message for other readers, if it is large. */
  keep(stream: string, message: StoredMessage): void {
    if (isLarge(message.data)) this.largeMessages.set(`${stream} ${message.position}`, message);
  }

  writeLarge<T>(tenantId: string, write: (link: Link) => Promise<T>): Promise<T> {
    return this.heavyWrites.run(tenantId, () => write(this.heavy));
  }

  /** An object moves one chunk at a time, so first come, first served gives each object turns. */
  moveChunk<T>(move: (link: Link) => Promise<T>): Promise<T> {
    return this.chunks.run('', () => move(this.heavy));
  }
}
