import { errorOf } from './failures.ts';
import { refuseUnknown } from './naming.ts';
import type { VersionStats, ViewStats } from './records.ts';
import type { CallOptions } from './transport.ts';
import { sleep } from './waiting.ts';

export interface Progress {
  version: number;
  processedSequence: number;
  /** The log's last sequence. */
  lastSequence: number;
  /** What keeps going wrong, while the version still tries. */
  error: string | null;
}

export interface CatchUpOptions extends CallOptions {
  /** By default the pending version, or else the one that answers. */
  version?: number;
  onProgress?: (progress: Progress) => void;
}

/** Another gateway than the one that took a deploy may not know of it yet. */
const absentPollsMax = 8;

export async function awaitCatchUp(
  readStats: () => Promise<ViewStats>,
  { version: given, onProgress, signal, ...rest }: CatchUpOptions,
): Promise<ViewStats> {
  refuseUnknown(rest);
  let stats = await readStats();
  const version = given ?? stats.pending?.version ?? stats.version;
  const goal = stats.lastSequence;
  for (let polls = 0, absent = 0; ; polls++) {
    const own = [stats.pending, stats].find((each) => each?.version === version);
    if (own) {
      const { processedSequence, error } = own;
      onProgress?.({ version, processedSequence, lastSequence: stats.lastSequence, error });
      assertRunning(own, stats.viewName);
      if (own === stats && own.leaderStatus === 'ready' && processedSequence >= goal) return stats;
    } else if (++absent > absentPollsMax) {
      const message = `The view ${stats.viewName} has no version ${version} that answers or is pending. It may have been replaced or rolled back.`;
      throw errorOf('not_found', message);
    }
    await sleep(Math.min(25 * 2 ** polls, 400), signal);
    stats = await readStats();
  }
}

function assertRunning(own: VersionStats, name: string): void {
  const { version, leaderStatus, processedSequence, failedSequence, error } = own;
  const which = `Version ${version} of the view ${name}`;
  if (leaderStatus === 'failed') {
    const where = failedSequence ? ` at event ${failedSequence}` : '';
    const details = failedSequence === null ? {} : { failed_sequence: failedSequence };
    const why = error?.replace(/^The view failed at sequence \d+: /, '');
    throw errorOf('view_failed', `${which} failed${where}: ${why}`, details);
  }
  if (leaderStatus === 'paused') {
    const message = `${which} is paused at sequence ${processedSequence}. Resume it.`;
    throw errorOf('view_paused', message, { processed_sequence: processedSequence });
  }
}
