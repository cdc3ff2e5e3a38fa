import { GuestFailure } from '../sandbox/failures.ts';
import type { LogStream } from '../log/stream.ts';
import { Applier } from './applying.ts';
import type { Placement, Sandboxes } from './sandboxes.ts';

/**
 * Gives one event to a new instance in the view's initial state, and returns how that failed. A malformed event
 * fails there as it did in the live one. Any other outcome proves nothing, and is undefined.
 */
export async function tryAlone(
  sandboxes: Sandboxes,
  placement: Placement,
  stream: LogStream,
  sequence: number,
): Promise<GuestFailure | undefined> {
  const spec = { ...placement.spec, origin: { sequence: sequence - 1 } };
  const lease = await sandboxes.open({ ...placement, spec }).catch(() => undefined);
  if (!lease) return undefined;
  const applier = new Applier(stream, lease.instance, () => {});
  try {
    while (await applier.step(sequence, []));
    return undefined;
  } catch (error) {
    return error instanceof GuestFailure ? error : undefined;
  } finally {
    applier.stop();
    lease.release();
  }
}
