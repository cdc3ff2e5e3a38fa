import { limits } from '../common/limits.ts';
import type { Tally } from '../common/tally.ts';

/** What a tenant may hold as things stand. When the gateway is full, those that hold little still get more. */
export function allowanceOf(what: keyof typeof limits.log.wholes, held: Tally, perTenant: number): number {
  const { tenants, least, tightShare } = limits.log.wholes[what];
  return held.total < Math.max(least, tenants * perTenant) ? perTenant : perTenant * tightShare;
}
