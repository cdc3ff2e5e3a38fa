import { LRUCache } from 'lru-cache';
import { ViewfoldError } from '../common/errors.ts';
import { Turns } from '../common/turns.ts';
import { GuestFailure, InstanceLost } from '../sandbox/failures.ts';
import type { ViewSpec } from '../views/record.ts';
import type { Programs } from './programs.ts';
import type { Sandboxes } from './sandboxes.ts';

/** Tries components at deploy, apart from the tenant's running views. */
export class Checker {
  private readonly passed = new LRUCache<string, true>({ max: 10_000 });
  /** One at a time, so that a tenant never holds all of the compilers. */
  private readonly turns = new Turns('deploys', { running: 1, waiting: 100 });

  constructor(
    private readonly programs: Programs,
    private readonly sandboxes: Sandboxes,
  ) {}

  check(spec: ViewSpec): Promise<void> {
    const { tenantId } = spec.log;
    const key = `${tenantId}/${spec.component}/${spec.memoryBytesMax}`;
    return this.turns.run(tenantId, async () => {
      if (this.passed.has(key)) return;
      await this.programs.get({ tenantId, sha256: spec.component });
      try {
        (await this.sandboxes.open({ spec, process: 'check', onOutput: () => {} })).release();
      } catch (error) {
        if (!(error instanceof GuestFailure || error instanceof InstanceLost)) throw error;
        throw new ViewfoldError('invalid_component', `The component fails in init: ${error.message}`);
      }
      this.passed.set(key, true);
    });
  }
}
