/** Hears the frames that JetStream repeats once they are stored. Delivery is not assured. */
import type { Msg, Subscription } from '@nats-io/transport-node';
import type { Nats } from '../nats/nats.ts';
import { isLarge } from '../nats/traffic.ts';
import type { LogStream } from './stream.ts';

export interface LiveFrame {
  position: number;
  bytes: Uint8Array;
}

/** Without a frame, one may have been missed. A frame may come twice. */
type Listener = (frame?: LiveFrame) => void;

/** A process's one subscription to a log. */
class Hearing {
  readonly listeners = new Set<Listener>();
  private readonly subscription: Subscription;

  constructor(private readonly stream: LogStream) {
    const { connection } = stream.nats.traffic.live;
    this.subscription = connection.subscribe(stream.liveSubject, {
      callback: (error, message) => (error ? this.tell() : this.hear(message)),
    });
    // Reads take other connections, so the first may be answered before NATS knows of this subscription.
    const missed = () => this.tell();
    connection.flush().then(missed, missed);
  }

  stop(): void {
    this.subscription.unsubscribe();
  }

  private hear({ headers, data }: Msg): void {
    const { nats, address } = this.stream;
    const position = Number(headers?.last('Nats-Sequence'));
    if (isLarge(data))
      nats.traffic.keep(address.stream, { position, subject: `${address.subject}.frame`, data });
    this.tell({ position, bytes: data });
  }

  private tell(frame?: LiveFrame): void {
    for (const listener of this.listeners) listener(frame);
  }
}

const hearings = new WeakMap<Nats, Map<string, Hearing>>();

/** A frame reaches this process once, however many listen. */
export function onFrames(stream: LogStream, listener: Listener): { stop(): void } {
  const ofLogs = hearings.get(stream.nats) ?? new Map<string, Hearing>();
  const hearing = ofLogs.get(stream.address.id) ?? new Hearing(stream);
  hearings.set(stream.nats, ofLogs.set(stream.address.id, hearing));
  hearing.listeners.add(listener);
  return {
    stop() {
      if (!hearing.listeners.delete(listener) || hearing.listeners.size > 0) return;
      hearing.stop();
      ofLogs.delete(stream.address.id);
    },
  };
}
