import { LRUCache } from 'lru-cache';
import { FormatError } from '../common/binary.ts';
import { unavailable, ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { Turns } from '../common/turns.ts';
import { GuestFailure, InstanceLost } from '../sandbox/failures.ts';
import type { ViewSpec } from '../views/record.ts';
import type { Programs } from './programs.ts';
import type { Sandboxes } from './sandboxes.ts';
import type { Snapshots } from '../views/snapshots.ts';

/** Tries components at deploy, apart from the tenant's running views. */
export class Vetting {
  private readonly passed = new LRUCache<string, true>({ max: 10_000 });
  private readonly turns = new Turns('deploys', limits.worker.turns.vettings);

  constructor(
    private readonly programs: Programs,
    private readonly sandboxes: Sandboxes,
    private readonly snapshots: Snapshots,
  ) {}

  check(spec: ViewSpec): Promise<void> {
    const { tenantId } = spec.log;
    const key = `${tenantId}/${spec.component}/${spec.memoryBytesMax}`;
    const checking = this.turns.run(tenantId, async () => {
      const origin = spec.origin?.snapshot;
      if (this.passed.has(key) && !origin) return;
      await this.programs.get({ tenantId, sha256: spec.component });
      let lease;
      try {
        lease = await this.sandboxes.open({ spec, process: 'check', onOutput: () => {} });
        if (origin) await lease.instance.restore(await this.snapshots.get(origin, spec.component));
      } catch (error) {
        if (!(error instanceof GuestFailure || error instanceof InstanceLost)) throw error;
        const what = lease
          ? "cannot restore the present version's snapshot, so use state=replay"
          : 'fails in init';
        throw new ViewfoldError('invalid_component', `The component ${what}: ${error.message}`);
      } finally {
        lease?.release();
      }
      this.passed.set(key, true);
    });
    return checking.catch((error: unknown) => {
      // A deploy that has been undone takes its objects along, while its check may still be under way.
      if (!(error instanceof FormatError)) throw error;
      throw unavailable(`The deploy was cut short (${error.message}). Try again.`, error);
    });
  }
}
