import { limits } from '../common/limits.ts';
import { Tally } from '../common/tally.ts';
import { Turns } from '../common/turns.ts';
import { compileComponent, compilerId } from '../sandbox/compile.ts';
import { lacksRoom, type Allowance } from '../views/allowance.ts';
import type { ComponentRef, Components } from '../views/components.ts';

/** Compiled components: from memory, else from shared storage, else compiled now and stored for all workers. */
export class Programs {
  /** Least recently used first. */
  private readonly cache = new Map<string, { tenantId: string; program: Buffer }>();
  private readonly cachedBytes = new Tally();
  private readonly loading = new Map<string, Promise<Buffer>>();
  private readonly compilers = new Turns('compilations', limits.worker.turns.compilers);

  constructor(
    private readonly components: Components,
    private readonly allowance: Allowance,
    private readonly signal: AbortSignal,
  ) {}

  async get(component: ComponentRef): Promise<Buffer> {
    const key = `${component.tenantId}/${component.sha256}`;
    const cached = this.cache.get(key);
    if (cached) {
      this.cache.delete(key);
      this.cache.set(key, cached);
      return cached.program;
    }
    const known = this.loading.get(key);
    if (known) return known;
    const loading = this.load(component);
    this.loading.set(key, loading);
    try {
      const program = await loading;
      this.keep(key, component.tenantId, program);
      return program;
    } finally {
      this.loading.delete(key);
    }
  }

  /** The tenant that has the most in the cache makes the room. */
  private keep(key: string, tenantId: string, program: Buffer): void {
    const { cache, cachedBytes } = this;
    cache.set(key, { tenantId, program });
    cachedBytes.add(tenantId, program.length);
    while (cachedBytes.total > limits.worker.programCacheBytes) {
      const [oldKey, old] = [...cache].reduce((best, entry) =>
        cachedBytes.of(entry[1].tenantId) > cachedBytes.of(best[1].tenantId) ? entry : best,
      );
      cache.delete(oldKey);
      cachedBytes.add(old.tenantId, -old.program.length);
    }
  }

  private async load(component: ComponentRef): Promise<Buffer> {
    const stored = await this.components.getProgram(component, compilerId);
    if (stored) return stored;
    const { tenantId } = component;
    const program = await this.compilers.run(tenantId, async () =>
      compileComponent(await this.components.get(component), this.signal),
    );
    // Where there is no room for it, each worker compiles its own.
    if (await this.allowance.fits({ tenantId, bytes: program.length, of: 'program' })) {
      await this.components.putProgram(component, compilerId, program).catch((error: unknown) => {
        if (!lacksRoom(error)) throw error;
      });
    }
    return program;
  }
}
