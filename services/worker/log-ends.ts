import { limits } from '../common/limits.ts';
import { backoffMs, Bell } from '../common/waiting.ts';
import { decodeFrameStart, type Head } from '../log/frame.ts';
import { onFrames } from '../log/live.ts';
import type { LogStream } from '../log/stream.ts';
import type { Nats } from '../nats/nats.ts';

export interface EndWatch {
  /** The highest sequence that the log is known to have. */
  readonly lastSequence: number;
  stop(): void;
}

/** Where one log ends, for all the views that sleep on it. Live frames tell, and a rare look finds a lost one. */
class LogEnd {
  lastSequence = 0;
  readonly listeners = new Set<() => void>();
  /** Rung for a look at storage. */
  readonly doubt = new Bell();

  constructor(private readonly stream: LogStream) {}

  /** Runs until the last listener has gone. */
  async run(): Promise<void> {
    const live = onFrames(this.stream, (frame) => {
      try {
        if (frame) return this.learn(decodeFrameStart(frame.bytes).head);
      } catch {
        // Storage has the last word on a frame that cannot be read.
      }
      this.doubt.ring();
    });
    for (let failures = 0; this.listeners.size > 0;) {
      try {
        this.learn((await this.stream.tip()).head);
        failures = 0;
      } catch {
        failures++;
      }
      const { sleepCheckMs } = limits.worker;
      await this.doubt.wait(
        failures > 0 ? backoffMs(failures + 4, sleepCheckMs) : sleepCheckMs * (0.5 + Math.random()),
      );
    }
    live.stop();
  }

  private learn({ nextSequence }: Head): void {
    if (nextSequence - 1 <= this.lastSequence) return;
    this.lastSequence = nextSequence - 1;
    for (const listener of this.listeners) listener();
  }
}

const ends = new WeakMap<Nats, Map<string, LogEnd>>();

/** Calls back when the log is found to have grown. */
export function watchEnd(stream: LogStream, listener: () => void): EndWatch {
  const ofLogs = ends.get(stream.nats) ?? new Map<string, LogEnd>();
  const known = ofLogs.get(stream.address.id);
  const end = known ?? new LogEnd(stream);
  ends.set(stream.nats, ofLogs.set(stream.address.id, end));
  end.listeners.add(listener);
  if (!known) void end.run();
  return {
    get lastSequence() {
      return end.lastSequence;
    },
    stop() {
      if (!end.listeners.delete(listener) || end.listeners.size > 0) return;
      ofLogs.delete(stream.address.id);
      end.doubt.ring();
    },
  };
}
