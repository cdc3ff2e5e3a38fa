import type { FastifyRequest } from 'fastify';
import { unavailable, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { Settings } from '../../common/settings.ts';
import { Tally } from '../../common/tally.ts';

/** Bounds the memory that large uploads and downloads hold while they are under way. */
export class Transfers {
  private readonly bytes = new Tally();

  constructor(private readonly settings: Settings) {}

  /** Counts `bytes` until the request is over, or throws if there is no room for them. */
  hold(request: FastifyRequest, bytes: number): void {
    const tenantId = request.caller?.tenant.id ?? '';
    if (this.bytes.of(tenantId) + bytes > this.settings['limits.transfer_bytes_per_tenant']) {
      throw new ViewfoldError(
        'rate_limited',
        'Too many large uploads and downloads are under way. Slow down.',
      );
    }
    if (this.bytes.total + bytes > this.settings['limits.transfer_bytes']) {
      throw unavailable('The gateway is busy with large uploads and downloads. Try again.');
    }
    if (request.heldBytes === 0) this.releaseLater(request, tenantId);
    request.heldBytes += bytes;
    this.bytes.add(tenantId, bytes);
  }

  /** Counts a piece of a stream until the function returned is called. Undefined while there is no room. */
  borrow(tenantId: string, bytes: number, share = 0.5): (() => void) | undefined {
    const counted = bytes > limits.gateway.uncountedBytes ? bytes : 0;
    const held = this.bytes.of(tenantId);
    // Half by default, so that slow readers leave room for uploads. One piece may always go.
    const crowded = held + counted > this.settings['limits.transfer_bytes_per_tenant'] * share && held > 0;
    if (counted > 0 && (crowded || this.bytes.total + counted > this.settings['limits.transfer_bytes']))
      return undefined;
    this.bytes.add(tenantId, counted);
    return () => this.bytes.add(tenantId, -counted);
  }

  /** A response body, counted if it is large. */
  send<Body extends string | Uint8Array>(request: FastifyRequest, body: Body): Body {
    if (body.length > limits.gateway.uncountedBytes) this.hold(request, body.length);
    return body;
  }

  /** A client that hangs up frees nothing: the handler still has the body. */
  private releaseLater(request: FastifyRequest, tenantId: string): void {
    const { response, raw } = request;
    const release = () => {
      this.bytes.add(tenantId, -request.heldBytes);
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
