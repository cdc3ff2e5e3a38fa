import assert from 'node:assert';
import { LRUCache } from 'lru-cache';
import { unavailable } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Service } from '../common/service.ts';
import { Turns } from '../common/turns.ts';
import type { Jobs, Request } from './jobs.ts';
import { SchemaProcess } from './process.ts';

interface Idle {
  process: SchemaProcess;
  timeout: NodeJS.Timeout;
}

/**
 * Gives each tenant a schema process of its own, for as long as it uses it and nobody needs the place.
 * A tenant has one job running at a time, and slow tenants share a few. Callers bound what waits here.
 */
export class SchemaPool implements Service {
  /** By tenant, the longest idle first. */
  private readonly idle = new Map<string, Idle>();
  private readonly busy = new Set<SchemaProcess>();
  private readonly slow = new LRUCache<string, true>({ max: 10_000, ttl: limits.schemas.slowForMs });
  private readonly turns: Turns;
  private readonly slowTurns: Turns;
  private stopped = false;

  constructor(private readonly processesMax: number) {
    const turns = (total: number) =>
      new Turns('jobs about schemas', { running: 1, waiting: Infinity, total });
    this.turns = turns(processesMax);
    this.slowTurns = turns(Math.min(limits.schemas.slowJobsMax, Math.floor(processesMax / 2)));
  }

  run<Name extends keyof Jobs>(tenantId: string, name: Name, job: Parameters<Jobs[Name]>[0]) {
    const inTurn = () => this.turns.run(tenantId, () => this.runNow(tenantId, { name, job } as Request));
    const result = this.slow.has(tenantId) ? this.slowTurns.run(tenantId, inTurn) : inTurn();
    return result as Promise<ReturnType<Jobs[Name]>>;
  }

  stop(): void {
    this.stopped = true;
    for (const tenantId of this.idle.keys()) this.takeIdle(tenantId)?.stop();
    for (const process of this.busy) process.stop();
  }

  private async runNow(tenantId: string, request: Request): Promise<unknown> {
    if (this.stopped) throw unavailable('The gateway is stopping. Try again.');
    const process = this.processOf(tenantId);
    this.busy.add(process);
    assert(this.busy.size + this.idle.size <= this.processesMax);
    try {
      await process.ready;
      if (this.slow.has(tenantId)) process.lowerPriority();
      return await process.run(request);
    } finally {
      this.busy.delete(process);
      if (process.ended || process.processorMs > limits.schemas.slowJobMs) this.slow.set(tenantId, true);
      if (!process.ended) {
        const timeout = setTimeout(() => this.takeIdle(tenantId)?.stop(), limits.schemas.idleMs);
        this.idle.set(tenantId, { process, timeout });
      }
    }
  }

  private processOf(tenantId: string): SchemaProcess {
    const own = this.takeIdle(tenantId);
    // A priority cannot be raised again.
    if (own && !own.ended && (!own.lowered || this.slow.has(tenantId))) return own;
    own?.stop();
    const [longestIdle] = this.idle.keys();
    if (this.busy.size + this.idle.size >= this.processesMax) this.takeIdle(longestIdle!)?.stop();
    return new SchemaProcess();
  }

  private takeIdle(tenantId: string): SchemaProcess | undefined {
    const idle = this.idle.get(tenantId);
    this.idle.delete(tenantId);
    clearTimeout(idle?.timeout);
    return idle?.process;
  }
}
