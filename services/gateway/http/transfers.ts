import type { FastifyRequest } from 'fastify';
import { unavailable, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { Settings } from '../../common/settings.ts';
import { Tally } from '../../common/tally.ts';
import { leavesRoom } from './share.ts';

/** Bounds the memory that large uploads and downloads hold while they are under way. */
export class Transfers {
  private readonly bytes = new Tally();
  /** By tenant, oldest first. Each takes its room if there is some now, and says whether it did. */
  private readonly waiting = new Map<string, Set<() => boolean>>();
  private readonly perTenant: number;
  private readonly whole: number;

  constructor(settings: Settings) {
    this.perTenant = settings['limits.transfer_bytes_per_tenant'];
    // The largest upload must fit into a tenant's share.
    this.whole = Math.max(settings['limits.transfer_bytes'], 2 * limits.componentBytesMax);
  }

  /** Counts `bytes` until the request is over, or throws if there is no room for them. */
  hold(request: FastifyRequest, bytes: number): void {
    const tenantId = request.caller?.tenant.id ?? '';
    const [held, free] = [this.bytes.of(tenantId) + bytes, this.whole - this.bytes.total - bytes];
    if (held > this.perTenant || (held > request.heldBytes + bytes && !leavesRoom(held, free))) {
      throw new ViewfoldError(
        'rate_limited',
        'Too many large uploads and downloads are under way. Slow down.',
      );
    }
    if (!leavesRoom(held, free)) {
      throw unavailable('The gateway is busy with large uploads and downloads. Try again.');
    }
    if (request.heldBytes === 0) this.releaseLater(request, tenantId);
    request.heldBytes += bytes;
    this.bytes.add(tenantId, bytes);
  }

  /** Counts a piece of a stream until the function returned is called. Undefined while there is no room. */
  borrow(tenantId: string, bytes: number, share = 0.5): (() => void) | undefined {
    if (bytes <= limits.gateway.uncountedBytes) return () => {};
    const [held, free] = [this.bytes.of(tenantId) + bytes, this.whole - this.bytes.total - bytes];
    // Half by default, so that slow readers leave room for uploads. One piece may go whenever it fits.
    const fits =
      held === bytes ? free >= 0 : held <= this.perTenant * share && leavesRoom(held / share, free);
    if (!fits) return undefined;
    this.bytes.add(tenantId, bytes);
    return () => this.free(tenantId, bytes);
  }

  /** `borrow`, once there is room. */
  borrowInTurn(tenantId: string, bytes: number, signal: AbortSignal): Promise<() => void> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const mayPass = bytes <= limits.gateway.uncountedBytes || !this.waiting.has(tenantId);
      const atOnce = mayPass && this.borrow(tenantId, bytes);
      if (atOnce) return resolve(atOnce);
      const line = this.waiting.get(tenantId) ?? new Set();
      const take = () => {
        const release = this.borrow(tenantId, bytes);
        if (!release) return false;
        signal.removeEventListener('abort', leave);
        resolve(release);
        return true;
      };
      const leave = () => {
        line.delete(take);
        this.serve(tenantId, line);
        reject(signal.reason as Error);
      };
      this.waiting.set(tenantId, line.add(take));
      signal.addEventListener('abort', leave, { once: true });
    });
  }

  /** A response body, counted if it is large. */
  send<Body extends string | Uint8Array>(request: FastifyRequest, body: Body): Body {
    if (body.length > limits.gateway.uncountedBytes) this.hold(request, body.length);
    return body;
  }

  private free(tenantId: string, bytes: number): void {
    this.bytes.add(tenantId, -bytes);
    for (const [waiter, line] of this.waiting) this.serve(waiter, line);
  }

  private serve(tenantId: string, line: Set<() => boolean>): void {
    for (const take of line) {
      if (!take()) return;
      line.delete(take);
    }
    this.waiting.delete(tenantId);
  }

  /** A client that hangs up frees nothing: the handler still has the body. */
  private releaseLater(request: FastifyRequest, tenantId: string): void {
    const { response, raw } = request;
    const release = () => {
      this.free(tenantId, request.heldBytes);
      request.heldBytes = 0;
    };
    const over = () => {
      raw.socket.off('close', over);
      void Promise.resolve(request.handling).then(release, release);
    };
    if (raw.socket.destroyed || response.writableFinished) return over();
    // A response that waits behind another on its connection never closes, so watch both.
    response.once('close', over);
    raw.socket.setMaxListeners(0).once('close', over);
  }
}
