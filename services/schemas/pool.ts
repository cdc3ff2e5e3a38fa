import { LRUCache } from 'lru-cache';
import { unavailable } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Service } from '../common/service.ts';
import { deferred, type Deferred } from '../common/waiting.ts';
import type { Jobs, Request } from './jobs.ts';
import { SchemaProcess } from './process.ts';

interface Waiting extends Deferred<unknown> {
  tenantId: string;
  request: Request;
}

/**
 * Shares a few schema processes among tenants, and starts them when they are needed. A tenant has one job
 * running at a time, and slow tenants together get half of the processes. Callers bound what waits here.
 */
export class SchemaPool implements Service {
  private readonly processes = new Set<SchemaProcess>();
  private idle: SchemaProcess[] = [];
  private readonly waiting = new Set<Waiting>();
  private readonly running = new Set<string>();
  private readonly slow = new LRUCache<string, true>({ max: 10_000, ttl: 60_000 });
  private starting = false;
  private stopped = false;

  run<Name extends keyof Jobs>(tenantId: string, name: Name, job: Parameters<Jobs[Name]>[0]) {
    const waiting = { ...deferred<unknown>(), tenantId, request: { name, job } as Request };
    this.waiting.add(waiting);
    this.dispatch();
    return waiting.promise as Promise<ReturnType<Jobs[Name]>>;
  }

  stop(): void {
    this.stopped = true;
    for (const process of this.processes) process.stop();
    this.dispatch();
  }

  private dispatch(): void {
    if (this.stopped) return this.refuseAll(unavailable('The gateway is stopping. Try again.'));
    for (const process of this.processes) if (process.ended) this.processes.delete(process);
    this.idle = this.idle.filter((process) => !process.ended);
    for (const job of this.waiting) {
      if (!this.mayRun(job.tenantId)) continue;
      // The last one used has the most schemas compiled.
      const process = this.idle.pop();
      if (!process) return void this.grow();
      this.waiting.delete(job);
      void this.runOn(process, job);
    }
  }

  private mayRun(tenantId: string): boolean {
    if (this.running.has(tenantId)) return false;
    if (!this.slow.has(tenantId)) return true;
    return [...this.running].filter((id) => this.slow.has(id)).length < limits.schemaProcessesMax / 2;
  }

  private async runOn(
    process: SchemaProcess,
    { tenantId, request, resolve, reject }: Waiting,
  ): Promise<void> {
    this.running.add(tenantId);
    await process.run(request).then(resolve, reject);
    if (process.ended || process.processorMs > limits.schemas.slowJobMs) this.slow.set(tenantId, true);
    this.running.delete(tenantId);
    this.idle.push(process);
    this.dispatch();
  }

  private async grow(): Promise<void> {
    if (this.starting || this.processes.size >= limits.schemaProcessesMax) return;
    this.starting = true;
    try {
      const process = new SchemaProcess();
      this.processes.add(process);
      await process.ready;
      this.idle.unshift(process);
    } catch (error) {
      // Otherwise the next job to end takes up those that wait.
      if (this.running.size === 0)
        this.refuseAll(unavailable('Schemas cannot be checked now. Try again.', error));
      return;
    } finally {
      this.starting = false;
    }
    this.dispatch();
  }

  private refuseAll(error: Error): void {
    for (const { reject } of this.waiting) reject(error);
    this.waiting.clear();
  }
}
