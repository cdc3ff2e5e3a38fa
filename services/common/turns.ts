import pLimit, { type LimitFunction } from 'p-limit';
import { ViewfoldError } from './errors.ts';

/** Lets each tenant run a few costly things at a time, queues some more, and refuses the rest at once. */
export class Turns {
  private readonly tenants = new Map<string, { limit: LimitFunction; count: number }>();

  constructor(
    private readonly what: string,
    private readonly most: { running: number; waiting: number },
  ) {}

  async run<T>(tenantId: string, work: () => Promise<T>): Promise<T> {
    const tenant = this.tenants.get(tenantId) ?? { limit: pLimit(this.most.running), count: 0 };
    const limit = this.most.running + this.most.waiting;
    if (tenant.count >= limit) {
      throw new ViewfoldError('rate_limited', `${limit} ${this.what} are under way already. Slow down.`, {
        limit,
      });
    }
    this.tenants.set(tenantId, tenant);
    tenant.count++;
    try {
      return await tenant.limit(work);
    } finally {
      if (--tenant.count === 0) this.tenants.delete(tenantId);
    }
  }
}
