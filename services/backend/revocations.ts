import type { Key } from '../catalog/keys.ts';
import { Bucket } from '../nats/bucket.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { persist, type Nats } from '../nats/nats.ts';
import { repeat, type Loop, type Service } from '../common/service.ts';

/** All gateways write their beacons to this key, which is no id. */
const beaconKey = 'mark';

/** A write of our own. A copy that has reached it holds every revocation from before `sentAtMs`. */
interface Beacon {
  revision: number;
  sentAtMs: number;
}

const isRecent = ({ sentAtMs }: Beacon) => performance.now() - sentAtMs < limits.revocationLagMsMax;

/** The ids of keys and tenants that were removed lately, kept for longer than any cache remembers them. */
export class Revocations implements Service {
  private beacons: Beacon[] = [];
  private readonly unpublished = new Set<string>();
  private readonly loop: Loop;

  private constructor(
    private readonly nats: Nats,
    private readonly bucket: Bucket<true>,
    private readonly logger: Logger,
  ) {
    this.loop = repeat('confirming the revocations', limits.heartbeatMs, logger, () => this.confirm());
  }

  static async open(nats: Nats, logger: Logger): Promise<Revocations> {
    return new Revocations(
      nats,
      await Bucket.open(nats, 'VF_REVOKED', logger, 2 * limits.catalog.cacheAgeMsMax),
      logger,
    );
  }

  /**
   * False when our copy may be too old to rely on, so that only the catalog can tell.
   * A successful poll proves nothing: a server that is cut off answers from what it has.
   */
  get current(): boolean {
    const beacon = this.beacons.findLast(({ revision }) => this.bucket.hasReached(revision));
    return beacon !== undefined && isRecent(beacon);
  }

  onAdded(listener: () => void): void {
    this.bucket.onChange((id) => id !== beaconKey && listener());
  }

  covers({ id, tenantId }: Key): boolean {
    return this.bucket.entries.has(id) || this.bucket.entries.has(tenantId);
  }

  /**
   * Trouble with NATS must not keep a key alive. Gateways that share the trouble ask the catalog,
   * and the others are told as soon as it is over.
   */
  async add(id: string): Promise<void> {
    await persist(() => this.bucket.put(id, true), limits.natsRequestMs).catch((err: unknown) => {
      this.unpublished.add(id);
      this.logger.warn({ err, id }, 'could not publish a revocation yet');
    });
  }

  async stop(): Promise<void> {
    await Promise.all([this.loop.stop(), this.bucket.stop()]);
  }

  private async confirm(): Promise<void> {
    if (!this.nats.connected) return;
    for (const id of this.unpublished) {
      await this.bucket.put(id, true);
      this.unpublished.delete(id);
    }
    const sentAtMs = performance.now();
    const revision = await this.bucket.put(beaconKey, true);
    this.beacons = [...this.beacons.filter(isRecent), { revision, sentAtMs }];
  }
}
