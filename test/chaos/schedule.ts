/** Which faults a seed brings, and when. */
import { nodeNames } from './cluster.ts';
import type { CutManner } from './network.ts';
import { Random } from './random.ts';

export interface Fault {
  action: 'kill' | 'pause' | 'cut' | 'restart';
  node: string;
  atMs: number;
  forMs: number;
  manner?: CutManner;
  /** A NATS server that is cut off from the other two, but not from its clients. */
  routesOnly?: boolean;
}

export const faultKinds = [
  ...(['nats', 'gateway', 'worker'] as const).flatMap((role) =>
    (['kill', 'pause', 'cut'] as const).map((action) => ({ role, action })),
  ),
  { role: 'postgres', action: 'restart' } as const,
];

/** Every kind of fault comes once before any comes again. Faults overlap, but not on one process. */
export function scheduleOf(seed: number, seconds: number, round = 0): Fault[] {
  const random = new Random(round === 0 ? `schedule ${seed}` : `schedule ${seed}, round ${round}`);
  const endMs = seconds * 1000;
  const faults: Fault[] = [];
  let deck: typeof faultKinds = [];
  for (let atMs = 2_000; atMs < endMs - 1_000; atMs += random.between(1_500, 5_500)) {
    if (deck.length === 0) deck = random.shuffled(faultKinds);
    const { role, action } = deck.at(-1)!;
    const busy = faults.filter((fault) => fault.atMs + fault.forMs >= atMs).map(({ node }) => node);
    const free = nodeNames[role].filter((node) => !busy.includes(node));
    if (free.length === 0) continue;
    deck.pop();
    // NATS takes 4 to 9 s to replace a silent leader, so only a long fault leaves two at once.
    const forMs = Math.min(random.between(500, role === 'nats' ? 12_000 : 6_000), endMs - atMs);
    const fault: Fault = { action, node: random.pick(free), atMs, forMs };
    if (action === 'cut') fault.manner = random.pick(['silent', 'reset'] as const);
    if (action === 'cut' && role === 'nats') fault.routesOnly = !random.oneIn(3);
    faults.push(fault);
  }
  return faults;
}
