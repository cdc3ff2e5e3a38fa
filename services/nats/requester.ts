import { createInbox, type Msg, type MsgHdrs, type NatsConnection } from '@nats-io/transport-node';
import { limits } from '../common/limits.ts';

const noResponders = 503;

/**
 * Requests for the hot path. The client's own `request` builds an error with its stack before each one,
 * which costs more than planning and encoding a frame.
 */
export class Requester {
  private readonly inbox = createInbox();
  private readonly waiting = new Map<string, (reply: Msg | 'unheard' | 'unknown') => void>();
  private count = 0;

  constructor(private readonly connection: NatsConnection) {
    connection.subscribe(`${this.inbox}.*`, {
      callback: (error, reply) => {
        if (!error)
          this.waiting.get(reply.subject)?.(reply.headers?.code === noResponders ? 'unheard' : reply);
      },
    });
  }

  /** `unheard`: nobody listens at the subject. `unknown`: no answer came in time. */
  request(subject: string, payload: Uint8Array, headers: MsgHdrs): Promise<Msg | 'unheard' | 'unknown'> {
    return new Promise((resolve) => {
      const reply = `${this.inbox}.${++this.count}`;
      this.connection.publish(subject, payload, { reply, headers });
      const settle: typeof resolve = (result) => {
        clearTimeout(timeout);
        this.waiting.delete(reply);
        resolve(result);
      };
      const timeout = setTimeout(settle, limits.natsRequestMs, 'unknown');
      this.waiting.set(reply, settle);
    });
  }
}
