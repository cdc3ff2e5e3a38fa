/** A whole installation on loopback: real NATS and Postgres, and each gateway and worker a process. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { migrate } from '../../services/catalog/migrate.ts';
import { loadSettings } from '../../services/common/settings.ts';
import { startEmbedded, type Embedded } from '../../services/embedded/embedded.ts';
import { launch, type Env, type Running } from './command.ts';
import { Client, ok } from './http.ts';

export type Gateway = Running & { url: string };
export type Worker = Running & { nodeId: string };

export interface Shape {
  gateways?: number;
  workers?: number;
  env?: Env;
}

export class Installation {
  readonly gateways: Gateway[] = [];
  readonly workers: Worker[] = [];
  servers!: Embedded;
  env: Env = {};
  private readonly processes: Running[] = [];
  dataDir?: string;

  async start({ gateways = 1, workers = 1, env = {} }: Shape): Promise<this> {
    this.dataDir = mkdtempSync(join(tmpdir(), 'viewfold-test-'));
    this.servers = await startEmbedded({
      dataDir: this.dataDir,
      natsBinary: process.env.VIEWFOLD_NATS_BINARY,
    });
    const { natsUrl, databaseUrl, secrets } = this.servers;
    await migrate(loadSettings({ flags: { 'database.url': databaseUrl } }));
    this.env = {
      VIEWFOLD_NATS_URL: natsUrl,
      VIEWFOLD_DATABASE_URL: databaseUrl,
      VIEWFOLD_ADMIN_KEY: secrets.adminKey,
      ...env,
    };
    await Promise.all([
      ...Array.from({ length: gateways }, () => this.addGateway()),
      ...Array.from({ length: workers }, (_, index) => this.addWorker(`worker-${index + 1}`)),
    ]);
    return this;
  }

  get admin(): Client {
    return new Client(this.gateways[0]!.url, this.servers.secrets.adminKey);
  }

  async addGateway(env: Env = {}): Promise<Gateway> {
    const running = this.run(['gateway', '--port', '0', '--json'], env);
    const gateway = { ...running, url: (await running.ready()).url };
    this.gateways.push(gateway);
    return gateway;
  }

  async addWorker(nodeId: string, env: Env = {}): Promise<Worker> {
    const worker = { ...this.run(['worker', '--node-id', nodeId, '--json'], env), nodeId };
    await worker.ready();
    this.workers.push(worker);
    return worker;
  }

  /** A client with the owner's key of a new tenant, at the first gateway. */
  async newTenant(quotas = {}): Promise<Client & { id: string }> {
    const tenant = await ok(this.admin.post('/admin/tenants', { name: 'test', quotas }));
    return Object.assign(this.admin.as(tenant.api_key), { id: tenant.tenant_id });
  }

  run(args: string[], env: Env = {}): Running {
    const running = launch(args, { env: { ...this.env, ...env } });
    this.processes.push(running);
    return running;
  }

  /** Also fails if a process has crashed or logged an error, since no test means to cause either. */
  async stop(): Promise<void> {
    const ends = await Promise.all(this.processes.map((running) => running.kill()));
    await this.servers?.stop();
    if (this.dataDir) rmSync(this.dataDir, { recursive: true, force: true, maxRetries: 5 });
    const lines = ends.flatMap(({ stderr }) => stderr.split('\n'));
    expect(lines.filter((line) => /^\{"level":"error"|^\s+at /.test(line))).toEqual([]);
  }
}

/** One installation for all the tests of a file. */
export function sharedInstallation(shape: Shape = {}): Installation {
  const installation = new Installation();
  beforeAll(async () => void (await installation.start(shape)));
  afterAll(() => installation.stop());
  return installation;
}

/** An installation for one test, which may break it. */
export function ownInstallation(shape: Shape = {}): Promise<Installation> {
  const installation = new Installation();
  onTestFinished(() => installation.stop());
  return installation.start(shape);
}
