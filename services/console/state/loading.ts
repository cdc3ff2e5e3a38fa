import { useEffect, useState } from 'preact/hooks';
import { hasCode } from '../text/problems.ts';
import { Store, useStore } from './store.ts';

/** A hidden tab asks nothing, which also frees the few connections that a browser allows to one host. */
const visible = new Store(!document.hidden);
document.addEventListener('visibilitychange', () => visible.set(!document.hidden));

const changes = new Store(0);

/** Makes all that is shown load again, after a change. */
export const refresh = () => changes.set(changes.value + 1);

export const useChanges = () => useStore(changes);

export const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** Runs `work` while the tab is visible, and afresh whenever one of `inputs` changes. */
export function useWork(work: (signal: AbortSignal) => Promise<void>, inputs: unknown[]): void {
  const shown = useStore(visible);
  useEffect(() => {
    const stopping = new AbortController();
    if (shown) work(stopping.signal).catch((error: unknown) => stopping.signal.aborted || reportError(error));
    return () => stopping.abort();
  }, [shown, ...inputs]);
}

export interface Loaded<T> {
  /** The last that has come. It stays while the next is loading, or fails to. */
  value?: T;
  error?: unknown;
}

export function useLoad<T>(load: (signal: AbortSignal) => Promise<T>, inputs: unknown[], everyMs?: number) {
  const [loaded, setLoaded] = useState<Loaded<T>>({});
  useWork(
    async (signal) => {
      while (!signal.aborted) {
        const outcome: Loaded<T> = await load(signal).then(
          (value) => ({ value }),
          (error: unknown) => ({ error }),
        );
        if (signal.aborted) return;
        const gone = hasCode(outcome.error, 'log_not_found', 'view_not_found', 'not_found', 'unauthorized');
        setLoaded(({ value }) => (gone ? outcome : { value, ...outcome }));
        if (!everyMs || hasCode(outcome.error, 'unauthorized', 'forbidden')) return;
        await pause(outcome.error ? Math.max(everyMs, 3_000) : everyMs);
      }
    },
    [useChanges(), ...inputs],
  );
  return loaded;
}

/** For what someone asks for with a button. */
export function useAction() {
  const [state, setState] = useState<{ busy: boolean; error?: unknown }>({ busy: false });
  function run(work: () => Promise<unknown>): void {
    if (state.busy) return;
    setState({ busy: true });
    work().then(
      () => setState({ busy: false }),
      (error: unknown) => setState({ busy: false, error }),
    );
  }
  return { ...state, run };
}
