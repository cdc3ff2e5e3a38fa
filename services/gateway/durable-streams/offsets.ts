/** An offset is the sequence of the event before it, padded so that offsets sort. So it also serves as `after`. */
import { randomInt } from 'node:crypto';
import { invalid } from '../../common/errors.ts';

const digits = 16;
/** Servers with offsets of two parts spell the start so, and programs have come to write it out. */
const twoPartStart = `${'0'.repeat(digits)}_${'0'.repeat(digits)}`;

export const offsetOf = (sequence: number) => String(sequence).padStart(digits, '0');

export function sequenceAt(what: string, offset: string): number {
  if (offset === twoPartStart) return 0;
  if (offset.length === digits && /^\d+$/.test(offset) && +offset < Number.MAX_SAFE_INTEGER) return +offset;
  throw invalid(`${what} must be a Stream-Next-Offset that this stream has given.`);
}

const cursors = { epochMs: Date.UTC(2024, 9, 9), intervalMs: 20_000, jitterMax: 180 };

/** Gives a live reader's next URL a value that no cache has seen from it. */
export function nextCursor(echoed: string | undefined, nowMs = Date.now()): string {
  const interval = Math.floor((nowMs - cursors.epochMs) / cursors.intervalMs);
  const theirs = /^\d{1,15}$/.test(echoed ?? '') ? Number(echoed) : -1;
  return String(theirs < interval ? interval : theirs + 1 + randomInt(cursors.jitterMax));
}
