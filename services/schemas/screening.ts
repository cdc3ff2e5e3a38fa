import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { deferred, type Deferred } from '../common/waiting.ts';
import type { CheckJob } from './jobs.ts';
import type { SchemaPool } from './pool.ts';
import { ProcessLost } from './process.ts';
import type { Fault } from './validator.ts';

export interface Subject {
  schema: CheckJob['schemas'][number];
  body: Uint8Array;
}

/** The first event that does not fit. */
export type Finding<Event> = (Fault & { event: Event }) | undefined;

interface Pending extends Deferred<Finding<Subject>> {
  events: Subject[];
  next: number;
  deadlineMs: number;
  /** It was in a job whose process ended. Its events now go one by one, to tell which was the cause. */
  alone: boolean;
}

/** Checks appends. Those that a tenant sends while its job is running go together in its next one. */
export class Screening {
  private readonly queues = new Map<string, Set<Pending>>();

  constructor(private readonly pool: SchemaPool) {}

  check<Event extends Subject>(tenantId: string, events: Event[]): Promise<Finding<Event>> {
    if (events.length === 0) return Promise.resolve(undefined);
    const queue = this.queues.get(tenantId) ?? new Set();
    const limit = limits.schemaWaitingAppendsMax;
    if (queue.size >= limit) {
      const message = `${limit} appends wait to be checked against schemas already. Slow down.`;
      return Promise.reject(new ViewfoldError('rate_limited', message, { limit }));
    }
    const deadlineMs = performance.now() + limits.schemaWaitMs;
    const pending = { ...deferred<Finding<Subject>>(), events, next: 0, deadlineMs, alone: false };
    queue.add(pending);
    if (!this.queues.has(tenantId)) void this.drain(tenantId, queue);
    return pending.promise as Promise<Finding<Event>>;
  }

  private async drain(tenantId: string, queue: Set<Pending>): Promise<void> {
    this.queues.set(tenantId, queue);
    for (; queue.size > 0; dropOverdue(queue)) {
      const { job, owners } = nextJob(queue);
      try {
        const { count, faults } = await this.pool.run(tenantId, 'check', job);
        const faultAt = new Map(faults.map((fault) => [fault.event, fault]));
        owners.slice(0, count).forEach((owner, at) => advance(queue, owner, faultAt.get(at)));
      } catch (error) {
        for (const owner of new Set(owners)) recover(queue, owner, error);
      }
    }
    this.queues.delete(tenantId);
  }
}

/** The job, with the append that each of its events belongs to. */
function nextJob(queue: Set<Pending>): { job: CheckJob; owners: Pending[] } {
  const schemas = new Map<Subject['schema'], number>();
  const [events, bodies, owners]: [CheckJob['events'], Uint8Array[], Pending[]] = [[], [], []];
  let bytes = 0;
  filling: for (const pending of queue) {
    if (pending.alone && owners.length > 0) break;
    const append = owners.length;
    for (let at = pending.next; at < pending.events.length; at++) {
      const { schema, body } = pending.events[at]!;
      if (!schemas.has(schema)) bytes += schema.document.length;
      if (!schemas.has(schema)) schemas.set(schema, schemas.size);
      events.push([schemas.get(schema)!, append, body.length]);
      bodies.push(body);
      owners.push(pending);
      bytes += body.length;
      if (
        pending.alone ||
        bytes >= limits.schemas.jobMax.bytes ||
        events.length === limits.schemas.jobMax.events
      )
        break filling;
    }
  }
  const documents = [...schemas.keys()].map(({ id, document }) => ({ id, document }));
  return { job: { schemas: documents, events, bodies: Buffer.concat(bodies) }, owners };
}

function advance(queue: Set<Pending>, pending: Pending, fault: Fault | undefined): void {
  const event = pending.events[pending.next++]!;
  if ((fault || pending.next === pending.events.length) && queue.delete(pending))
    pending.resolve(fault && { ...fault, event });
}

function recover(queue: Set<Pending>, pending: Pending, error: unknown): void {
  if (error instanceof ProcessLost && !pending.alone) pending.alone = true;
  else if (error instanceof ProcessLost && error.outOfMemory) {
    const message = `cannot be checked within ${limits.schemaProcessHeapBytes} bytes of memory. Simplify the schema's choices`;
    advance(queue, pending, { path: '', message });
  } else if (queue.delete(pending)) pending.reject(error);
}

function dropOverdue(queue: Set<Pending>): void {
  const nowMs = performance.now();
  for (const pending of queue) {
    if (pending.deadlineMs > nowMs) return;
    const message = `The events were not checked against their schemas within ${limits.schemaWaitMs} ms, and nothing was stored. Send fewer, or simplify the schemas.`;
    queue.delete(pending);
    pending.reject(new ViewfoldError('rate_limited', message));
  }
}
