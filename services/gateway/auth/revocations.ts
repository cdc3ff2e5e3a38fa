import { cacheAgeMsMax } from '../../catalog/cache.ts';
import type { Key } from '../../catalog/keys.ts';
import { Bucket } from '../../common/bucket.ts';
import { limits } from '../../common/limits.ts';
import type { Logger } from '../../common/logger.ts';
import { persist, type Nats } from '../../common/nats.ts';
import type { Service } from '../../common/service.ts';

/** The ids of keys and tenants that were removed lately, kept for longer than any cache remembers them. */
export class Revocations implements Service {
  private constructor(
    private readonly bucket: Bucket<true>,
    private readonly logger: Logger,
  ) {}

  static async open(nats: Nats, logger: Logger): Promise<Revocations> {
    return new Revocations(await Bucket.open(nats, 'VF_REVOKED', logger, 2 * cacheAgeMsMax), logger);
  }

  /** False when our copy is too old to rely on, so that only the catalog can tell. */
  get current(): boolean {
    return performance.now() - this.bucket.polledAtMs < limits.revocationLagMsMax;
  }

  covers({ id, tenantId }: Key): boolean {
    return this.bucket.entries.has(id) || this.bucket.entries.has(tenantId);
  }

  /** Trouble with NATS must not keep a key alive. Gateways that cannot read the bucket ask the catalog. */
  async add(id: string): Promise<void> {
    await persist(() => this.bucket.put(id, true), limits.natsRequestMs).catch((err: unknown) => {
      this.logger.warn({ err, id }, 'could not publish a revocation');
    });
  }

  stop(): Promise<void> {
    return this.bucket.stop();
  }
}
