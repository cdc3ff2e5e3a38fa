/** Carries a schedule out. */
import { sleep } from '../../services/common/waiting.ts';
import { nodeNames, type Cluster } from './cluster.ts';
import type { Fault } from './schedule.ts';

type Heal = () => Promise<void> | void;

const strikes: Record<Fault['action'], (cluster: Cluster, fault: Fault) => Promise<Heal> | Heal> = {
  async kill(cluster, { node }) {
    await cluster.process(node).kill();
    return () => cluster.process(node).start();
  },
  async restart(cluster, { node }) {
    await cluster.servers.get(node)!.stop();
    return () => cluster.process(node).start();
  },
  pause(cluster, { node }) {
    cluster.process(node).pause();
    return () => cluster.process(node).resume();
  },
  cut: ({ network }, { node, manner, routesOnly }) =>
    network.cut(node, manner!, (other) => !routesOnly || nodeNames.nats.includes(other)),
};

/** Resolves once every fault has come and is healed. `struck` hears of each as it comes. */
export async function inflict(
  cluster: Cluster,
  schedule: Fault[],
  struck: (fault: Fault) => void,
  signal: AbortSignal,
) {
  const startMs = performance.now();
  const until = (atMs: number) => sleep(Math.max(0, startMs + atMs - performance.now()), signal);
  // One line of faults for each process, since a restart may outlast the gap before its next fault.
  const lines = [...new Set(schedule.map(({ node }) => node))].map(async (node) => {
    for (const fault of schedule.filter((fault) => fault.node === node)) {
      await until(fault.atMs);
      signal.throwIfAborted();
      struck(fault);
      const heal = await strikes[fault.action](cluster, fault);
      await until(fault.atMs + fault.forMs);
      await heal();
    }
  });
  await Promise.all(lines);
}
