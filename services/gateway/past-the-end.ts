import type { Log } from '../catalog/logs.ts';
import { hasCode, ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { within } from '../common/waiting.ts';
import type { Logs } from '../log/logs.ts';

/** Throws `error`, but does not blame the view for a wait that ran out because the log has no such sequence. */
export async function blameLogEnd(logs: Logs, log: Log, wanted: number, error: unknown): Promise<never> {
  if (!hasCode(error, 'view_behind')) throw error;
  const processed = Number(error.details.processed_sequence);
  if (wanted <= processed) throw error;
  const tip = await within(limits.gateway.logEndMs, logs.tip(log)).catch(() => undefined);
  if (!tip || wanted < tip.head.nextSequence) throw error;
  const last = Math.max(tip.head.nextSequence - 1, processed);
  const message =
    `The log itself is only at sequence ${last}, short of ${wanted}. Unless those events are still to come, ` +
    'the position may be from an earlier log of this name, or from before a restore.';
  throw new ViewfoldError('view_behind', message, { ...error.details, last_sequence: last });
}
