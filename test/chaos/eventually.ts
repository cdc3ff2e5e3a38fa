import { messageOf } from '../../services/common/errors.ts';
import { sleep } from '../../services/common/waiting.ts';

/** Repeats `step` until it does not throw. */
export async function eventually<T>(what: string, signal: AbortSignal, step: () => Promise<T>): Promise<T> {
  for (const deadlineMs = performance.now() + 90_000; ; await sleep(100)) {
    try {
      return await step();
    } catch (cause) {
      if (signal.aborted || performance.now() > deadlineMs) {
        throw new Error(`Could not ${what}: ${messageOf(cause)}`, { cause });
      }
    }
  }
}
