import { Kvm, type KV } from '@nats-io/kv';
import { asBuffer } from '../common/binary.ts';
import { readDirect } from './direct-read.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { isJetStreamError, persist, type Nats } from './nats.ts';
import { noteWrite } from './readiness.ts';
import { Outage } from './refusals.ts';
import { repeat, type Loop, type Service } from '../common/service.ts';

export interface Entry<T> {
  value: T;
  revision: number;
}

/**
 * A NATS KV bucket of JSON values, with a local copy that is kept current by polling.
 * Unlike a watch, a poll tells how old the copy is, and has no state on the server to lose.
 */
export class Bucket<T> implements Service {
  readonly entries = new Map<string, Entry<T>>();
  /** When the last successful poll began, by `performance.now()`. */
  polledAtMs = -Infinity;
  private readonly listeners: ((key: string, value: T) => void)[] = [];
  private readonly stream: string;
  private readonly prefix: string;
  private loop?: Loop;
  private revision = 0;
  private rereadAtMs = 0;

  private constructor(
    private readonly nats: Nats,
    private readonly kv: KV,
    name: string,
  ) {
    this.stream = `KV_${name}`;
    this.prefix = `$KV.${name}.`;
  }

  static async open<T>(nats: Nats, name: string, logger: Logger, ttlMs = 0): Promise<Bucket<T>> {
    const options = { history: 1, replicas: nats.replicas, ttl: ttlMs };
    const kv = await persist(() => new Kvm(nats.jetStream.jetstream()).create(name, options));
    const bucket = new Bucket<T>(nats, kv, name);
    await persist(() => bucket.poll());
    bucket.loop = repeat(`reading ${name}`, limits.pollMs, logger, () => bucket.poll());
    return bucket;
  }

  onChange(listener: (key: string, value: T) => void): void {
    this.listeners.push(listener);
  }

  /** Whether the local copy holds every write up to this one. */
  hasReached(revision: number): boolean {
    return this.revision >= revision;
  }

  /** One attempt to write, whatever is there. Returns the write's revision. */
  async put(key: string, value: T): Promise<number> {
    const revision = await noteWrite(this.nats, this.kv.put(key, JSON.stringify(value)));
    this.remember(key, { value, revision });
    return revision;
  }

  /** Asks the stream's leader rather than the local copy. */
  async read(key: string): Promise<Entry<T> | undefined> {
    const message = await this.nats.jetStream.streams.getMessage(this.stream, {
      last_by_subj: this.prefix + key,
    });
    if (!message) return undefined;
    return this.remember(key, { value: message.json<T>(), revision: message.seq });
  }

  /**
   * Compare-and-set, until it succeeds or `change` returns nothing. A write whose answer was lost
   * shows `change` its own result, so `change` must recognise work that is already done.
   */
  update(key: string, change: (current: T | undefined) => T | undefined, waitMs?: number) {
    return persist(async (): Promise<Entry<T> | undefined> => {
      for (;;) {
        const current = await this.read(key);
        const value = change(current?.value);
        if (value === undefined) return current;
        try {
          const revision = await this.kv.put(key, JSON.stringify(value), {
            previousSeq: current?.revision ?? 0,
          });
          this.remember(key, { value, revision });
          return { value, revision };
        } catch (error) {
          const moved = isJetStreamError(error, 'compareAndSetLost') && (await this.read(key));
          if (!moved || moved.revision === current?.revision) throw error;
        }
      }
    }, waitMs);
  }

  /** Removes a key without a trace. Other copies keep its last value until they read everything again. */
  async purge(key: string): Promise<void> {
    await this.nats.jetStream.streams.purge(this.stream, { filter: this.prefix + key });
    this.entries.delete(key);
  }

  async stop(): Promise<void> {
    await this.loop?.stop();
  }

  private async poll(): Promise<void> {
    if (!this.nats.connected) throw new Outage('NATS is not connected');
    const startedAtMs = performance.now();
    const whole = startedAtMs >= this.rereadAtMs;
    const unseen = new Map(whole ? this.entries : []);
    let revision = whole ? 0 : this.revision;
    for (let more = true; more;) {
      const messages = await readDirect(this.nats, this.stream, { from: revision + 1, count: 1_000 });
      for (const { subject, position, data } of messages) {
        const key = subject.slice(this.prefix.length);
        this.remember(key, { value: JSON.parse(asBuffer(data).toString()) as T, revision: position });
        unseen.delete(key);
        revision = position;
      }
      more = messages.length > (whole ? 0 : 10);
    }
    // A replica that is behind lacks the newest keys, which must not count as removed.
    for (const [key, entry] of unseen) {
      if (entry.revision <= revision && this.entries.get(key) === entry) this.entries.delete(key);
    }
    if (whole) this.rereadAtMs = startedAtMs + limits.nats.bucketRereadMs;
    this.revision = Math.max(this.revision, revision);
    this.polledAtMs = startedAtMs;
  }

  private remember(key: string, entry: Entry<T>): Entry<T> {
    const known = this.entries.get(key);
    if (known && known.revision >= entry.revision) return known;
    this.entries.set(key, entry);
    for (const listener of this.listeners) listener(key, entry.value);
    return entry;
  }
}
