import { limits } from '../common/limits.ts';
import { Bell } from '../common/waiting.ts';
import type { LogStream } from '../log/stream.ts';

/** When a sleeping view has work: now, never by itself, or once the log has events past a sequence. */
export type Wanted = 'now' | 'never' | { after: number };

/** Waits, at almost no cost, until an unloaded view is needed. */
export class Slumber {
  asleep = true;
  private readonly bell = new Bell();
  private woken = false;

  constructor(
    private readonly stream: LogStream,
    private readonly wanted: () => Wanted,
  ) {}

  wake(): void {
    this.woken ||= this.asleep;
    this.bell.ring();
  }

  /** Looks again whether there is work. */
  check(): void {
    this.bell.ring();
  }

  /** A view that had to make room is not woken by events at once, or it would only be put out again. */
  async sleep(reason: 'idle' | 'evicted', signal: AbortSignal): Promise<void> {
    this.asleep = true;
    const { nats, liveSubject } = this.stream;
    const options = { max: 1, callback: () => this.check() };
    const live = reason === 'idle' ? nats.connection.subscribe(liveSubject, options) : undefined;
    try {
      for (let look = reason === 'idle'; !signal.aborted && !this.woken; look = true) {
        const wanted = this.wanted();
        if (wanted === 'now') return;
        if (look && wanted !== 'never' && (await this.stream.tip()).head.nextSequence - 1 > wanted.after)
          return;
        await this.bell.wait(limits.worker.sleepCheckMs * (0.5 + Math.random()));
      }
      signal.throwIfAborted();
    } finally {
      live?.unsubscribe();
      this.asleep = this.woken = false;
    }
  }
}
