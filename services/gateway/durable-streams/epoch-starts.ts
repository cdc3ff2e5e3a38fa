import { hash } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { limits } from '../../common/limits.ts';
import type { Notices } from '../../backend/notices.ts';

/** Names a producer's epoch on a stream, without a tenant's text. */
const epochOf = ({ caller, params, raw: { headers } }: FastifyRequest) =>
  hash(
    'sha256',
    JSON.stringify([caller.tenant.id, params, headers['producer-id'], headers['producer-epoch']]),
  );

/**
 * Producers send several appends at once, and a small one can overtake the first of a new epoch. The
 * protocol's answer to that is 400, on which clients drop the events. So it waits: for as long as the first
 * is under way on any gateway, and for a little while without a sign of it.
 */
export class EpochStarts {
  private readonly waits = new Map<string, Set<{ deadlineMs: number }>>();

  constructor(private readonly notices: Notices) {
    notices.on('epochStart', (epoch) => this.prolong(epoch));
  }

  /** For each append, before its body is read. One that is answered quickly causes no notice. */
  note(request: FastifyRequest): void {
    if (Number(request.raw.headers['producer-seq']) !== 0) return;
    const { raw, response } = request;
    const signs = setInterval(() => {
      // A response that waits behind another on its connection never closes.
      if (raw.socket.destroyed) return clearInterval(signs);
      const epoch = epochOf(request);
      this.prolong(epoch);
      void this.notices.send('epochStart', epoch);
    }, limits.gateway.epochStartSignMs).unref();
    response.once('close', () => clearInterval(signs));
  }

  /** `work` gets a deadline that moves on while the first append of the request's epoch is under way. */
  async waiting<T>(request: FastifyRequest, work: (wait: { deadlineMs: number }) => Promise<T>): Promise<T> {
    const epoch = epochOf(request);
    const wait = { deadlineMs: performance.now() + limits.gateway.epochStartWaitMs };
    const waits = this.waits.get(epoch) ?? new Set();
    this.waits.set(epoch, waits.add(wait));
    try {
      return await work(wait);
    } finally {
      waits.delete(wait);
      if (waits.size === 0) this.waits.delete(epoch);
    }
  }

  private prolong(epoch: string): void {
    for (const wait of this.waits.get(epoch) ?? [])
      wait.deadlineMs = performance.now() + limits.gateway.epochStartWaitMs;
  }
}
