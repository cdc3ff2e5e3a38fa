/** Settles as `work` does, unless the signal aborts first. */
export function abortable<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    // A signal of its own, since Node warns of more than ten listeners on one.
    const own = AbortSignal.any([signal]);
    const abort = () => reject(own.reason as Error);
    if (own.aborted) abort();
    own.addEventListener('abort', abort);
    void work.then(resolve, reject).finally(() => own.removeEventListener('abort', abort));
  });
}

export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    await abortable(new Promise((resolve) => (timer = setTimeout(resolve, ms))), signal);
  } finally {
    clearTimeout(timer);
  }
}

/** With jitter, so that the clients that failed together do not come back together. */
export const backoffMs = (failures: number, retryAfterMs = 0) =>
  retryAfterMs + Math.min(100 * 2 ** failures, 4_000) * (0.5 + Math.random() / 2);

/** Lets callers that want the same thing at the same time share one request. */
export class SharedLoads<T> {
  readonly #running = new Map<string, { result: Promise<T>; signal: AbortSignal | undefined }>();

  /** `load` must heed `signal`. */
  async run(key: string, signal: AbortSignal | undefined, load: () => Promise<T>): Promise<T> {
    for (let running; (running = this.#running.get(key));) {
      try {
        return await abortable(running.result, signal);
      } catch (error) {
        // The caller that began it has given up, which is no reason for this one to.
        if (signal?.aborted || !running.signal?.aborted) throw error;
      }
    }
    const result = load().finally(() => this.#running.delete(key));
    this.#running.set(key, { result, signal });
    return result;
  }
}
