/** For tests that aim one fault at a cluster. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { ok } from '../support/http.ts';
import { Cluster, nodeNames } from './cluster.ts';

export const patiently = <T>(step: () => Promise<T>) => vi.waitFor(step, { timeout: 120_000, interval: 100 });

/** A cluster without workers, and a tenant's client at its first gateway. */
export async function ownCluster(gateways: string[]) {
  const dir = mkdtempSync(join(tmpdir(), 'viewfold-test-'));
  const cluster = new Cluster(dir);
  onTestFinished(async () => {
    const complaints = await cluster.stop();
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
    expect(complaints).toEqual([]);
  });
  await cluster.start({ gateways, workers: [] });
  const admin = cluster.gateways.get(gateways[0]!)!;
  const { api_key: key } = await patiently(() => ok(admin.post('/admin/tenants', { name: 'test' })));
  return { cluster, client: admin.as(key) };
}

/** Leaves a node only these NATS servers to connect to. Returns what lifts that. */
export function confine({ network }: Cluster, node: string, servers: string[]): () => void {
  return network.cut(node, 'reset', (other) => nodeNames.nats.includes(other) && !servers.includes(other));
}
