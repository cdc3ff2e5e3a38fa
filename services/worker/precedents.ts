import { limits } from '../common/limits.ts';
import type { GuestFailure } from '../sandbox/failures.ts';

/** Where in the view's source a trap was raised, and as what. Undefined when the guest did not say. */
export function placeOf({ kind, message }: Pick<GuestFailure, 'kind' | 'message'>): string | undefined {
  // As in "view.ts:26", and in Python's 'view.py", line 26'.
  const positions = message.match(/[\w-]+\.[a-z]+(:|", line )\d+/g);
  if (kind !== 'trap' || !positions) return undefined;
  return [/\b\w*(Error|Exception)\b/.exec(message)?.[0], ...positions].join();
}

/**
 * The places at which a new instance of a view has refused an event. A failure there is the view's own verdict,
 * and no sign of a worn instance, so it need not be checked in a freshly restored one again.
 */
export class Precedents {
  private readonly places = new Set<string>();

  covers(failure: GuestFailure): boolean {
    return this.places.has(placeOf(failure) ?? '');
  }

  /** @param failure of an instance that had applied no event before. */
  add(failure: GuestFailure): void {
    const place = placeOf(failure);
    if (place !== undefined && this.places.size < limits.leader.precedentsMax) this.places.add(place);
  }
}
