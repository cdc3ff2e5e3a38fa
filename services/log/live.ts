/** Hears the frames that JetStream repeats once they are stored. Delivery is not assured. */
import type { Msg, Subscription } from '@nats-io/transport-node';
import { limits } from '../common/limits.ts';
import type { Service } from '../common/service.ts';
import type { Link } from '../nats/link.ts';
import type { Nats } from '../nats/nats.ts';
import { isLarge } from '../nats/traffic.ts';
import type { LogStream } from './stream.ts';

export interface LiveFrame {
  position: number;
  bytes: Uint8Array;
}

/** Without a frame, one may have been missed. A frame may come twice. */
type Listener = (frame?: LiveFrame) => void;

/** A process's one subscription to a log. While its frames are large, it is on the heavy connection. */
class Hearing {
  readonly listeners = new Set<Listener>();
  private link: Link;
  private subscription: Subscription;
  private largeAtMs = -Infinity;

  constructor(private readonly stream: LogStream) {
    this.link = stream.nats;
    this.subscription = this.subscribe();
  }

  stop(): void {
    this.subscription.unsubscribe();
  }

  private subscribe(): Subscription {
    return this.link.connection.subscribe(this.stream.liveSubject, {
      callback: (error, message) => (error ? this.tell() : this.hear(message)),
    });
  }

  private hear({ headers, data }: Msg): void {
    const { nats, address } = this.stream;
    const position = Number(headers?.last('Nats-Sequence'));
    if (isLarge(data)) {
      this.largeAtMs = performance.now();
      nats.traffic.keep(address.stream, { position, subject: `${address.subject}.frame`, data });
    }
    const link = performance.now() - this.largeAtMs < limits.nats.heavyMs ? nats.traffic.heavy : nats;
    if (link !== this.link) this.moveTo(link);
    this.tell({ position, bytes: data });
  }

  private moveTo(link: Link): void {
    this.stop();
    this.link = link;
    this.subscription = this.subscribe();
    const missed = () => this.tell();
    link.connection.flush().then(missed, missed);
  }

  private tell(frame?: LiveFrame): void {
    for (const listener of this.listeners) listener(frame);
  }
}

const hearings = new WeakMap<Nats, Map<string, Hearing>>();

/** A frame reaches this process once, however many listen. */
export function onFrames(stream: LogStream, listener: Listener): Service & { stop(): void } {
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
