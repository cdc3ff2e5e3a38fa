import { createInbox } from '@nats-io/transport-node';
import { limits } from '../common/limits.ts';
import type { Link } from './link.ts';
import { Outage } from './refusals.ts';

export interface StoredMessage {
  /** JetStream's sequence. In Viewfold, "sequence" always means an event's. */
  position: number;
  subject: string;
  data: Uint8Array;
}

export interface DirectRead {
  from: number;
  count: number;
  subject?: string;
}

const status = { message: 0, endOfBatch: 204, notFound: 404 } as const;

/**
 * Reads a batch of messages without a consumer, so that a reader leaves nothing on the server to go stale.
 * Any replica may answer: the result can lack the newest messages, but holds only committed ones.
 *
 * The client's own `getBatch` is not used, since it waits forever when the server dies mid-batch.
 */
export function readDirect(link: Link, stream: string, read: DirectRead): Promise<StoredMessage[]> {
  return new Promise((resolve, reject) => {
    const { connection } = link;
    if (!link.connected) throw new Outage('NATS is not connected');
    const messages: StoredMessage[] = [];
    const reply = createInbox();
    const finish = (error?: Error) => {
      clearTimeout(stalled);
      subscription.unsubscribe();
      if (error) reject(error);
      else resolve(messages);
    };
    const subscription = connection.subscribe(reply, {
      callback(error, message) {
        if (error) return finish(error);
        const { headers, data } = message;
        if (headers?.code === status.endOfBatch || headers?.code === status.notFound) return finish();
        if (headers?.code !== status.message)
          return finish(new Outage(`reading ${stream} gave ${headers?.code}`));
        // Each message names the one before it, which shows a loss across a reconnection.
        if (Number(headers.last('Nats-Last-Sequence')) !== (messages.at(-1)?.position ?? 0)) {
          return finish(new Outage(`reading ${stream} lost a message`));
        }
        const position = Number(headers.last('Nats-Sequence'));
        messages.push({ position, subject: headers.last('Nats-Subject'), data });
        stalled.refresh();
      },
    });
    const stalled = setTimeout(() => finish(new Outage(`reading ${stream} stalled`)), limits.natsRequestMs);
    const request = {
      seq: read.from,
      batch: read.count,
      max_bytes: limits.nats.readBytesTarget,
      next_by_subj: read.subject,
    };
    connection.publish(`$JS.API.DIRECT.GET.${stream}`, JSON.stringify(request), { reply });
  });
}
