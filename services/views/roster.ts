import { hash } from 'node:crypto';
import type { Bucket } from '../nats/bucket.ts';
import { limits } from '../common/limits.ts';
import type { Owner } from './record.ts';

export interface Heartbeat {
  nodeId: string;
  /** The worker is handing its views over, and takes no new ones. */
  draining: boolean;
}

interface Sighting {
  lastMs: number;
  /** The start of the present unbroken series of heartbeats. */
  sinceMs: number;
}

/** Which workers are alive, judged by when this process saw their heartbeats change. */
export class Roster {
  private readonly sightings = new Map<string, Sighting>();

  constructor(readonly heartbeats: Bucket<Heartbeat>) {
    for (const worker of heartbeats.entries.keys()) this.sight(worker);
    heartbeats.onChange((worker) => this.sight(worker));
  }

  /** Silence counts only up to our last successful poll, so our own outage kills nobody. */
  silentMs(worker: string): number {
    const sighting = this.heartbeats.entries.has(worker) ? this.sightings.get(worker) : undefined;
    return sighting ? this.heartbeats.polledAtMs - sighting.lastMs : Infinity;
  }

  isAlive(worker: string): boolean {
    return this.silentMs(worker) < limits.leaseMs;
  }

  /** For how long the worker has been seen to beat without a lapse. */
  steadyMs(worker: string): number {
    const sighting = this.sightings.get(worker);
    return sighting && this.isAlive(worker) ? sighting.lastMs - sighting.sinceMs : 0;
  }

  /** The workers that can take a view. */
  candidates(): Owner[] {
    for (const worker of this.sightings.keys()) {
      if (!this.heartbeats.entries.has(worker)) this.sightings.delete(worker);
    }
    return [...this.heartbeats.entries]
      .filter(([worker, { value }]) => !value.draining && this.isAlive(worker))
      .map(([worker, { value }]) => ({ worker, nodeId: value.nodeId }));
  }

  private sight(worker: string): void {
    const lastMs = performance.now();
    const before = this.sightings.get(worker);
    const unbroken = before && lastMs - before.lastMs < limits.leaseMs;
    this.sightings.set(worker, { lastMs, sinceMs: unbroken ? before.sinceMs : lastMs });
  }
}

/**
 * Rendezvous hashing: everyone who sees the same workers picks the same one, and a worker that joins
 * or leaves moves only its own share. Going by node id gives a restarted worker its views back.
 */
export function placeOn(candidates: Owner[], versionId: string): Owner | undefined {
  let best: { owner: Owner; score: string } | undefined;
  for (const owner of candidates) {
    const score = hash('sha256', `${owner.nodeId} ${versionId}`) + owner.worker;
    if (!best || score > best.score) best = { owner, score };
  }
  return best?.owner;
}
