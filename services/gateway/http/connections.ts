import type { Duplex } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import { limits } from '../../common/limits.ts';
import type { Logger } from '../../common/logger.ts';
import { openFilesMax } from '../../common/open-files.ts';
import type { Settings } from '../../common/settings.ts';
import { Tally } from '../../common/tally.ts';
import { Places, type Place } from './places.ts';
import { leavesRoom } from './share.ts';

/** A socket, or a stream of HTTP/2, which holds as much memory as one. */
interface Carrier {
  /** A stream's request keeps its socket too. */
  places: Place[];
  releases: Set<() => void>;
}

/**
 * Shares a gateway's connections. A tenant keeps one only while a request of its own is under way there,
 * and has a share of those. All others, whether idle or not signed in, give way when room is needed.
 */
export class Connections {
  readonly whole: number;
  private readonly sockets: Places;
  private readonly streams: Places;
  private readonly carriers = new WeakMap<Duplex, Carrier>();
  private readonly requests = new Tally();

  constructor(settings: Settings, logger: Logger) {
    this.whole = connectionsMax(settings, logger);
    this.sockets = new Places(this.whole);
    this.streams = new Places(this.whole);
  }

  /** False if there is no room. */
  addSocket(socket: Duplex): boolean {
    return this.add(
      socket,
      this.sockets.take(() => socket.destroy()),
    );
  }

  /** False if there is no room. `close` ends the stream to make some. */
  addStream(stream: Duplex, socket: Duplex, close: () => void): boolean {
    return this.add(stream, this.streams.take(close), this.carriers.get(socket)?.places);
  }

  /** Keeps a request's connection until it is answered. False if the tenant has its share already. */
  keep({ raw, response }: FastifyRequest, tenantId: string): boolean {
    const carrier = this.carriers.get(raw.socket);
    // Its client has hung up.
    if (!carrier) return true;
    const held = this.requests.of(tenantId);
    const fits = held === 0 || leavesRoom(held + 1, this.whole - this.requests.total - 1);
    for (const place of carrier.places) place.use(tenantId, fits ? 1 : 0);
    if (!fits) return false;
    const release = () => {
      if (!carrier.releases.delete(release)) return;
      this.requests.add(tenantId, -1);
      for (const place of carrier.places) place.use(tenantId, -1);
    };
    this.requests.add(tenantId, 1);
    carrier.releases.add(release);
    response.on('close', release);
    return true;
  }

  private add(duplex: Duplex, place: Place | undefined, outer: Place[] = []): boolean {
    if (!place) return false;
    const carrier: Carrier = { places: [place, ...outer], releases: new Set() };
    this.carriers.set(duplex, carrier);
    duplex.once('close', () => {
      this.carriers.delete(duplex);
      // A response that waits behind another on its connection never closes.
      for (const release of carrier.releases) release();
      place.leave();
    });
    return true;
  }
}

/** Clients must leave the gateway the descriptors that it needs to reach its servers and start processes. */
function connectionsMax(settings: Settings, logger: Logger): number {
  const [wanted, openFiles] = [settings['limits.connections'], openFilesMax()];
  const own = limits.gateway.ownOpenFiles + settings['database.pool_size'];
  const connections = Math.min(wanted, Math.max(openFiles - own, Math.ceil(openFiles / 2)));
  if (connections < 0.9 * wanted)
    logger.warn(
      { connections, openFiles },
      'taking fewer connections than limits.connections: raise `ulimit -n`',
    );
  return connections;
}
