import { randomUUID } from 'node:crypto';
import type { Subscription } from '@nats-io/transport-node';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import type { Nats } from '../nats/nats.ts';
import type { Service } from '../common/service.ts';
import { within } from '../common/waiting.ts';

/** What gateways tell each other, by topic. */
interface Topics {
  /** Cache keys whose catalog rows have changed. */
  changed: { cache: 'tenants' | 'keys' | 'basins' | 'logs' | 'views'; keys: string[] };
  /** The requests that a gateway has admitted lately, by tenant and lane. */
  admitted: [id: string, count: number][];
  rotate: null;
  /** The hash of a producer's epoch whose first append is under way. */
  epochStart: string;
  /** The id of a gateway that is running. */
  alive: string;
}

/** Broadcasts to the other gateways. A notice may be lost, so nothing relies on one alone. */
export class Notices implements Service {
  private readonly sender = randomUUID();
  private readonly subscriptions: Subscription[] = [];

  constructor(
    private readonly nats: Nats,
    private readonly logger: Logger,
  ) {}

  on<Topic extends keyof Topics>(topic: Topic, hear: (notice: Topics[Topic]) => void): void {
    const subscription = this.nats.connection.subscribe(`vf.notice.${topic}.*`, {
      callback: (error, message) => {
        try {
          if (!error && !message.subject.endsWith(this.sender)) hear(message.json());
        } catch (err) {
          this.logger.error({ err, topic }, 'dropped a notice that cannot be read');
        }
      },
    });
    this.subscriptions.push(subscription);
  }

  /** Resolves once NATS has passed the notice on, or has failed to. It never rejects. */
  async send<Topic extends keyof Topics>(topic: Topic, notice: Topics[Topic]): Promise<void> {
    const { connected, connection } = this.nats;
    if (!connected || connection.isClosed()) return;
    connection.publish(`vf.notice.${topic}.${this.sender}`, JSON.stringify(notice));
    await within(limits.natsRequestMs, connection.flush()).catch(() => {});
  }

  stop(): void {
    for (const subscription of this.subscriptions) subscription.unsubscribe();
  }
}
