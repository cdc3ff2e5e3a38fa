import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { limits, MiB } from '../common/limits.ts';
import { compileComponent, compilerId } from '../sandbox/compile.ts';
import type { ComponentRef, Components } from '../views/components.ts';

/** Compiled components: from memory, else from shared storage, else compiled now and stored for all workers. */
export class Programs {
  private readonly cache = new LRUCache<string, Buffer>({
    maxSize: 64 * MiB,
    sizeCalculation: (it) => it.length,
  });
  private readonly loading = new Map<string, Promise<Buffer>>();
  private readonly compilers = pLimit(limits.worker.compilersMax);

  constructor(
    private readonly components: Components,
    private readonly signal: AbortSignal,
  ) {}

  async get(component: ComponentRef): Promise<Buffer> {
    const key = `${component.tenantId}/${component.sha256}`;
    const known = this.cache.get(key) ?? this.loading.get(key);
    if (known) return known;
    const loading = this.load(component).finally(() => this.loading.delete(key));
    this.loading.set(key, loading);
    const program = await loading;
    this.cache.set(key, program);
    return program;
  }

  private async load(component: ComponentRef): Promise<Buffer> {
    const stored = await this.components.getProgram(component, compilerId);
    if (stored) return stored;
    const program = await this.compilers(async () =>
      compileComponent(await this.components.get(component), this.signal),
    );
    await this.components.putProgram(component, compilerId, program);
    return program;
  }
}
