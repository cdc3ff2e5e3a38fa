import type { Tenant } from '../catalog/tenants.ts';
import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { repeat, type Loop, type Service } from '../common/service.ts';
import type { Notices } from '../backend/notices.ts';

interface Allowance {
  perSec: number;
  left: number;
  atMs: number;
  /** Admitted here, and not yet told to the other gateways. */
  untold: number;
}

/**
 * Keeps each tenant to `requests_per_sec`, with a burst of one second's worth. Gateways tell each other
 * what they admit, so the rate holds for the installation and not for each gateway.
 */
export class RateLimiter implements Service {
  private readonly allowances = new Map<string, Allowance>();
  private readonly loop: Loop;

  constructor(
    private readonly notices: Notices,
    logger: Logger,
  ) {
    notices.on('admitted', (counts) => {
      for (const [id, count] of counts) {
        const allowance = this.allowances.get(id);
        if (allowance) allowance.left = Math.max(refill(allowance) - count, -allowance.perSec);
      }
    });
    this.loop = repeat('sharing request counts', limits.gateway.rateShareMs, logger, () => this.share());
  }

  /** @param lane names an allowance of its own. */
  admit(tenant: Tenant, lane = ''): void {
    const perSec = tenant.quotas.requests_per_sec;
    if (perSec === null) return;
    const id = tenant.id + lane;
    let allowance = this.allowances.get(id);
    if (allowance?.perSec !== perSec) {
      this.allowances.set(id, (allowance = { perSec, left: perSec, atMs: performance.now(), untold: 0 }));
    }
    if (refill(allowance) < 1) {
      const message = `The quota requests_per_sec (${perSec}) is used up. Slow down, or send batches.`;
      throw new ViewfoldError('rate_limited', message, { limit: perSec });
    }
    allowance.left--;
    allowance.untold++;
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  private async share(): Promise<void> {
    const counts: [string, number][] = [];
    for (const [id, allowance] of this.allowances) {
      if (allowance.untold > 0) counts.push([id, allowance.untold]);
      else if (performance.now() - allowance.atMs > limits.gateway.rateIdleMs) this.allowances.delete(id);
      allowance.untold = 0;
    }
    if (counts.length > 0) await this.notices.send('admitted', counts);
  }
}

function refill(allowance: Allowance): number {
  const nowMs = performance.now();
  allowance.left = Math.min(
    allowance.perSec,
    allowance.left + ((nowMs - allowance.atMs) / 1000) * allowance.perSec,
  );
  allowance.atMs = nowMs;
  return allowance.left;
}
