import { randomUUID } from 'node:crypto';
import { limits } from '../../common/limits.ts';
import { repeat, type Loop, type Service } from '../../common/service.ts';
import type { Backend } from '../backend.ts';

/**
 * Tells retention which logs this gateway has written to, in the background, so that all others can rest.
 *
 * A gateway that ends may not have told all, and one that starts may have other defaults, or a restored
 * catalog. So each wakes all logs when it starts, and when another has fallen silent.
 */
export class Waking implements Service {
  private readonly id = randomUUID();
  private readonly heardAtMs = new Map<string, number>();
  private wakeAll = true;
  private readonly loops: Loop[];

  constructor(private readonly backend: Backend) {
    const { logger, notices } = backend;
    notices.on('alive', (id) => this.heardAtMs.set(id, performance.now()));
    this.loops = [
      repeat('showing life', limits.backend.aliveMs, logger, () => notices.send('alive', this.id)),
      repeat('reporting writes to retention', limits.backend.sweepPollMs, logger, () => this.report()),
    ];
  }

  async stop(): Promise<void> {
    await Promise.all(this.loops.map((loop) => loop.stop()));
  }

  private async report(): Promise<void> {
    const { catalog, logs } = this.backend;
    for (const [id, atMs] of this.heardAtMs) {
      if (performance.now() - atMs > limits.backend.goneMs) this.wakeAll = this.heardAtMs.delete(id);
    }
    if (this.wakeAll) await catalog.logs.sweeps.wakeAll();
    this.wakeAll = false;

    const ids = [...logs.moved];
    if (ids.length === 0) return;
    // First, since a log may move again while the catalog is being told.
    logs.moved.clear();
    await catalog.logs.sweeps.wake(ids).catch((error: unknown) => {
      for (const id of ids) logs.moved.add(id);
      throw error;
    });
  }
}
