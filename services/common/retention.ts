import { invalid } from './errors.ts';
import type { Settings } from './settings.ts';

const bounds = ['max_age_secs', 'max_bytes', 'max_events'] as const;

/** Null is no bound. */
export type Retention = Record<(typeof bounds)[number], number | null>;

/** What holds for a log: its own bounds, or else the installation's, and never more than the operator allows. */
export function retentionOf(own: Partial<Retention>, settings: Settings): Retention {
  const entries = bounds.map((bound) => {
    const wanted = own[bound] === undefined ? settings[`retention.${bound}`] : own[bound];
    const value = Math.min(wanted ?? Infinity, settings[`retention.ceiling_${bound}`] ?? Infinity);
    return [bound, value === Infinity ? null : value];
  });
  return Object.fromEntries(entries) as Retention;
}

export const isBounded = (retention: Retention) => bounds.some((bound) => retention[bound] !== null);

export function checkRetention(own: Partial<Retention>, settings: Settings): void {
  for (const bound of bounds) {
    const ceiling = settings[`retention.ceiling_${bound}`] ?? Infinity;
    if (own[bound] !== undefined && (own[bound] ?? Infinity) > ceiling) {
      throw invalid(`This installation allows a retention.${bound} of ${ceiling} at most.`);
    }
  }
}
