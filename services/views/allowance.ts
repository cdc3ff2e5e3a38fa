/** Workers know neither quotas nor usage, so they ask any gateway before they store something for a tenant. */
import { hasCode, ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import type { Service } from '../common/service.ts';
import type { Nats } from '../nats/nats.ts';

const subject = 'vf.allowance';

export interface Growth {
  tenantId: string;
  /** By how much the tenant's storage would grow. */
  bytes: number;
  /** A `state` is the only saved one of its view, and may pass the quota by a margin. The others may not. */
  of: 'state' | 'spare' | 'program';
  /** The events that can be purged once it is stored. */
  freedBytes?: number;
}

export function noRoomFor(what: string, bytes: number): ViewfoldError {
  const message = `${what} (${bytes} bytes) would pass the quota max_storage_bytes. Make room, or ask for a higher quota.`;
  return new ViewfoldError('quota_exceeded', message);
}

/** Whether the tenant's quota, or the store as a whole, is what refused a write. */
export const lacksRoom = (error: unknown): error is ViewfoldError =>
  hasCode(error, 'quota_exceeded') || (error instanceof ViewfoldError && 'storage_full' in error.details);

/** The worker's end. */
export class Allowance {
  private readonly refused = new Set<string>();

  constructor(private readonly nats: Nats) {}

  /** While no gateway answers, the tenant's last answer stands. */
  async fits(growth: Growth): Promise<boolean> {
    try {
      const options = { timeout: limits.natsRequestMs };
      const reply = await this.nats.connection.request(subject, JSON.stringify(growth), options);
      const fits = reply.json<boolean>();
      if (fits) this.refused.delete(growth.tenantId);
      else this.refused.add(growth.tenantId);
      return fits;
    } catch {
      return !this.refused.has(growth.tenantId);
    }
  }
}

/** The gateway's end. */
export function serveAllowance(nats: Nats, logger: Logger, fits: (growth: Growth) => Promise<boolean>) {
  const subscription = nats.connection.subscribe(subject, {
    queue: 'gateways',
    callback(error, message) {
      const answer = async () => message.respond(JSON.stringify(await fits(message.json())));
      if (!error) answer().catch((err: unknown) => logger.debug({ err }, 'could not judge a growth'));
    },
  });
  return { stop: () => subscription.unsubscribe() } satisfies Service;
}
