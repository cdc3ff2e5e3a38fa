/** The wires between processes: a TCP proxy on loopback for each, so that any can be cut. */
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { loopback } from '../../services/embedded/ports.ts';

/** A silent cut holds bytes back and delivers them when it heals, as TCP does. A reset drops connections. */
export type CutManner = 'silent' | 'reset';

interface Cut {
  manner: CutManner;
  covers(from: string, to: string): boolean;
}

interface Link {
  from: string;
  to: string;
  server: Server;
  sockets: Set<Socket>;
}

export class Network {
  private readonly links: Link[] = [];
  private readonly cuts = new Set<Cut>();

  /** The port at which `from` reaches `to`. While `target` gives no port, connections are dropped. */
  async link(from: string, to: string, target: () => number | undefined): Promise<number> {
    const server = createServer({ noDelay: true }, (near) => {
      const port = target();
      if (!port) return void near.destroy();
      const far = connect({ host: loopback, port, noDelay: true });
      relay(link, near, far);
      relay(link, far, near);
      this.apply(link);
    });
    const link = { from, to, server, sockets: new Set<Socket>() };
    this.links.push(link);
    await once(server.listen(0, loopback), 'listening');
    return (server.address() as AddressInfo).port;
  }

  /** Cuts the links between `node` and the nodes that `others` accepts. Returns what heals them. */
  cut(node: string, manner: CutManner, others: (other: string) => boolean = () => true): () => void {
    const covers = (from: string, to: string) =>
      (from === node && others(to)) || (to === node && others(from));
    const cut = { manner, covers };
    this.cuts.add(cut);
    for (const link of this.links) this.apply(link);
    return () => {
      this.cuts.delete(cut);
      for (const link of this.links) this.apply(link);
    };
  }

  stop(): void {
    for (const { server, sockets } of this.links) {
      server.close();
      for (const socket of sockets) socket.destroy();
    }
  }

  private apply({ from, to, sockets }: Link): void {
    const cuts = [...this.cuts].filter((cut) => cut.covers(from, to));
    for (const socket of sockets) {
      if (cuts.some(({ manner }) => manner === 'reset')) socket.destroy();
      else if (cuts.length > 0) socket.pause();
      else socket.resume();
    }
  }
}

function relay({ sockets }: Link, source: Socket, sink: Socket): void {
  sockets.add(source);
  // Not `pipe`, which would resume a socket that a cut has paused.
  source.on('data', (chunk) => sink.write(chunk));
  source.on('error', () => {});
  source.on('close', () => {
    sockets.delete(source);
    sink.end();
  });
}
