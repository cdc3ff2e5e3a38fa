import { setImmediate } from 'node:timers/promises';
import type { FastifyRequest } from 'fastify';
import { limits } from '../../common/limits.ts';
import { Turns } from '../../common/turns.ts';

/** However many large bodies a tenant sends, in whichever protocols, others are served between any two. */
export class LargeBodies {
  private readonly turns = new Turns('large batches', limits.gateway.largeBodyTurns);

  /** Unpacks or parses a body: a small one at once, and a large one in its tenant's turn. */
  parse<T>({ caller }: FastifyRequest, bytes: number, work: () => T | Promise<T>): T | Promise<T> {
    if (bytes < limits.gateway.smallBodyBytes) return work();
    return this.turns.run(caller.tenant.id, () => setImmediate().then(work));
  }
}
