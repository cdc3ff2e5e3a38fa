import { setImmediate, setTimeout as timer } from 'node:timers/promises';
import { limits } from './limits.ts';

/** Resolves after `ms`, or as soon as the signal aborts. It never rejects. */
export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  await timer(ms, undefined, { signal }).catch(() => {});
}

/** What `work` gives, or undefined if that takes longer than `ms`. The work goes on either way. */
export function within<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timeout = setTimeout(resolve, ms, undefined);
    void work.then(resolve, reject).finally(() => clearTimeout(timeout));
  });
}

let passEnd: Promise<void> | undefined;

/**
 * Resolves once the event loop has read all the sockets that are ready. Everyone who waits for it goes on
 * together, so that what they send to NATS leaves in one write.
 */
export function endOfPass(): Promise<void> {
  return (passEnd ??= setImmediate().then(() => (passEnd = undefined)));
}

/** The one back-off: doubling from 10 ms up to `maxMs`, with jitter so that rivals fall out of step. */
export function backoffMs(failures: number, maxMs = 500): number {
  return Math.min(maxMs, 10 * 2 ** failures) * (0.5 + Math.random() / 2);
}

export interface Deferred<T> {
  promise: Promise<T>;
  resolve: (value: T) => void;
  reject: (error: unknown) => void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<T = void>(): Deferred<T> {
  const parts = {} as Deferred<T>;
  parts.promise = new Promise<T>((resolve, reject) => {
    parts.resolve = resolve;
    parts.reject = reject;
  });
  return parts;
}

/** Wakes one sleeping loop. A ring while the loop is busy is kept for its next wait. */
export class Bell {
  private rung = false;
  private wake?: () => void;

  readonly ring = (): void => {
    this.rung = true;
    this.wake?.();
  };

  /** Resolves to true on a ring, and to false after `ms` without one. */
  async wait(ms: number): Promise<boolean> {
    if (!this.rung) {
      let timeout: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        timeout = setTimeout(resolve, ms);
      });
      clearTimeout(timeout);
      this.wake = undefined;
    }
    const { rung } = this;
    this.rung = false;
    return rung;
  }
}

/** Cuts long work into slices, so that the event loop gets on with other work in between. */
export class Pace {
  private sliceEndMs = performance.now() + limits.paceSliceMs;

  get due(): boolean {
    return performance.now() > this.sliceEndMs;
  }

  async rest(): Promise<void> {
    await setImmediate();
    this.sliceEndMs = performance.now() + limits.paceSliceMs;
  }
}
