import { note } from '../client/printing.ts';
import type { Source } from './source.ts';

/** One line that changes on a terminal, and elsewhere a new one now and then. */
export function showProgress(source: Source, { json }: { json?: boolean }) {
  const terminal = process.stderr.isTTY;
  const everyMs = terminal ? 100 : 2_000;
  const startMs = performance.now();
  let shownAtMs = startMs;
  const clear = () => void (terminal && !json && process.stderr.write('\r\x1b[K'));
  return {
    clear,
    update(events: number): void {
      const nowMs = performance.now();
      if (json || nowMs - shownAtMs < everyMs) return;
      shownAtMs = nowMs;
      const share = source.size
        ? `${Math.min(100, Math.floor((100 * source.position) / source.size))}%, `
        : '';
      const text = `Importing: ${share}${events} events, ${Math.round((1000 * events) / (nowMs - startMs))} a second`;
      if (terminal) process.stderr.write(`\r${text}\x1b[K`);
      else note(text);
    },
  };
}
