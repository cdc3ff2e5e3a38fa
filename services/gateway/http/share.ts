import { limits } from '../../common/limits.ts';

/**
 * Whether a tenant may hold this much of a pool, if that leaves `free`. One tenant gets three fifths at
 * most, and each further one three fifths of the rest, so a newcomer finds room whatever the settings.
 */
export const leavesRoom = (held: number, free: number) => held <= limits.gateway.heldPerFree * free;
