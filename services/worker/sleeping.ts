import { limits } from '../common/limits.ts';
import { Bell } from '../common/waiting.ts';
import type { LogStream } from '../log/stream.ts';
import { watchEnd, type EndWatch } from './log-ends.ts';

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
    let end: EndWatch | undefined;
    try {
      for (let look = reason === 'idle'; !signal.aborted && !this.woken; look = true) {
        const wanted = this.wanted();
        if (wanted === 'now') return;
        if (wanted === 'never') {
          end?.stop();
          end = undefined;
        } else if (look) {
          end ??= watchEnd(this.stream, this.bell.ring);
          if (end.lastSequence > wanted.after) return;
        }
        const { sleepCheckMs, sleepMsMax } = limits.worker;
        await this.bell.wait(look ? sleepMsMax : sleepCheckMs * (0.5 + Math.random()));
      }
      signal.throwIfAborted();
    } finally {
      end?.stop();
      this.asleep = this.woken = false;
    }
  }
}
