/** Three NATS servers, Postgres, gateways and workers as real processes, which meet only through a `Network`. */
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { migrate } from '../../services/catalog/migrate.ts';
import { loadSettings } from '../../services/common/settings.ts';
import { findNatsBinary } from '../../services/embedded/nats-binary.ts';
import { startNats } from '../../services/embedded/nats.ts';
import { freePort, loopback } from '../../services/embedded/ports.ts';
import { startPostgres } from '../../services/embedded/postgres.ts';
import type { ServerProcess } from '../../services/embedded/server-process.ts';
import { Client } from '../support/http.ts';
import { Network } from './network.ts';
import { Role } from './role.ts';

export const nodeNames = {
  nats: ['nats-1', 'nats-2', 'nats-3'],
  gateway: ['gateway-1', 'gateway-2'],
  worker: ['worker-1', 'worker-2', 'worker-3'],
  postgres: ['postgres'],
};

const hurriedLimits = new URL('hurried-limits.js', import.meta.url).href;

export interface Process {
  kill(): Promise<void>;
  /** After `kill`, with the same ports and data. */
  start(): Promise<void>;
  pause(): void;
  resume(): void;
}

export class Cluster {
  readonly network = new Network();
  /** Clients with the admin key, by gateway. */
  readonly gateways = new Map<string, Client>();
  readonly servers = new Map<string, ServerProcess & { url: string }>();
  readonly roles = new Map<string, Role>();
  private readonly secret = randomUUID();
  private readonly dir: string;
  private stopped = false;

  constructor(dir: string) {
    this.dir = dir;
  }

  async start({ gateways = nodeNames.gateway, workers = nodeNames.worker } = {}): Promise<void> {
    await this.startNatsCluster();
    const postgres = await startPostgres({ dir: join(this.dir, 'postgres'), password: this.secret });
    await this.adopt('postgres', postgres);
    await migrate(loadSettings({ flags: { 'database.url': postgres.url } }));
    for (const name of gateways) {
      const port = await freePort();
      this.gateways.set(name, new Client(`http://${loopback}:${port}`, this.secret));
      await this.addRole(name, ['gateway', '--port', `${port}`], ['--import', hurriedLimits]);
    }
    for (const name of workers) await this.addRole(name, ['worker', '--node-id', name]);
    await Promise.all([...this.roles.values()].map((role) => role.start()));
  }

  process(name: string): Process {
    const role = this.roles.get(name);
    if (role) return role;
    const server = this.servers.get(name)!;
    return {
      kill: () => server.kill(),
      start: async () => (this.stopped ? undefined : server.restart()),
      pause: () => void (this.stopped || process.kill(server.pid, 'SIGSTOP')),
      resume: () => void (this.stopped || process.kill(server.pid, 'SIGCONT')),
    };
  }

  /** Returns the crashes and logged errors of the cluster's whole life. */
  async stop(): Promise<string[]> {
    this.stopped = true;
    await Promise.all([...this.roles.values()].map((role) => role.stop()));
    this.network.stop();
    // Postgres frees its shared memory only when it stops cleanly.
    await Promise.all(
      [...this.servers].map(([name, server]) => (name === 'postgres' ? server.stop() : server.kill())),
    );
    return [...this.roles].flatMap(([name, role]) => role.complaints.map((what) => `${name} ${what}`));
  }

  private async startNatsCluster(): Promise<void> {
    const binary = await findNatsBinary({ configured: process.env.VIEWFOLD_NATS_BINARY });
    // Servers tell each other and their clients of addresses, which would lead around the cuts.
    const deadEnd = await this.network.link('anyone', 'nobody', () => undefined);
    const routePorts = new Map<string, number>();
    for (const name of nodeNames.nats) {
      const routes: string[] = [];
      for (const other of nodeNames.nats.filter((other) => other !== name)) {
        routes.push(
          `nats://${loopback}:${await this.network.link(name, other, () => routePorts.get(other))}`,
        );
      }
      routePorts.set(name, await freePort());
      const extraConfig = `cluster {
        name: viewfold
        listen: "${loopback}:${routePorts.get(name)}"
        advertise: "${loopback}:${deadEnd}"
        no_advertise: true
        routes: ${JSON.stringify(routes)}
      }`;
      const dir = join(this.dir, name);
      await this.adopt(
        name,
        await startNats({ binary, dir, password: this.secret, serverName: name, extraConfig }),
      );
    }
  }

  private async adopt(name: string, server: ServerProcess & { url: string }): Promise<void> {
    this.servers.set(name, server);
    if (!this.stopped) return;
    await server.stop();
    throw new Error('The cluster was stopped while it started.');
  }

  private async addRole(name: string, args: string[], nodeFlags?: string[]): Promise<void> {
    const urlOf = async (serverName: string) => {
      const { url, port } = this.servers.get(serverName)!;
      return Object.assign(new URL(url), { port: await this.network.link(name, serverName, () => port) })
        .href;
    };
    const env = {
      VIEWFOLD_NATS_URL: (await Promise.all(nodeNames.nats.map(urlOf))).join(),
      VIEWFOLD_NATS_REPLICAS: nodeNames.nats.length,
      VIEWFOLD_DATABASE_URL: await urlOf('postgres'),
      VIEWFOLD_ADMIN_KEY: this.secret,
      // Often, so that faults strike while snapshots are written, and new leaders start from them.
      VIEWFOLD_WORKER_SNAPSHOT_INTERVAL_SECS: 2,
      VIEWFOLD_RETENTION_INTERVAL_SECS: 2,
    };
    if (this.stopped) throw new Error('The cluster was stopped while it started.');
    this.roles.set(name, new Role(args, env, join(this.dir, `${name}.log`), nodeFlags));
  }
}
