import type { FastifyReply, FastifyRequest } from 'fastify';
import { hasCode, unavailable, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { Service } from '../../common/service.ts';
import { Tally } from '../../common/tally.ts';
import { deferred } from '../../common/waiting.ts';
import type { Backend } from '../../backend/backend.ts';
import type { Sentry } from '../auth/sentry.ts';
import type { Connections } from './connections.ts';
import { bodyOf, forClient } from './errors.ts';
import type { Passes } from './passes.ts';
import type { Transfers } from './transfers.ts';

interface Parts extends Pick<Backend, 'settings' | 'logger'> {
  connections: Connections;
  passes: Passes;
  sentry: Sentry;
  transfers: Transfers;
}

export const eventStream = 'text/event-stream';

export const serverSentEvent = (id: number, json: string) => `id: ${id}\ndata: ${json}\n\n`;

/** A response that is written bit by bit. Until its first bit, an error is an ordinary one. */
export class Stream {
  readonly ending = new AbortController();
  readonly signal = this.ending.signal;
  started = false;
  cacheControl = 'no-store';
  /** For a protocol that has its own way to end with an error. */
  lastWords?: (error: ViewfoldError) => Buffer | string;
  private finished = false;
  private writing = false;
  private pinger?: NodeJS.Timeout;

  constructor(
    readonly request: FastifyRequest,
    private readonly reply: FastifyReply,
    readonly type: string,
    private readonly parts: Parts,
  ) {}

  /** Resolves once the system has taken the bytes, so a slow client holds one piece and no more. */
  async write(bytes: Buffer | string): Promise<void> {
    await (
      await this.admit(bytes)
    )();
  }

  /** Waits until the tenant may hold these bytes. The function returned writes them, and must be called. */
  async admit(bytes: Buffer | string): Promise<() => Promise<void>> {
    const { passes, transfers } = this.parts;
    const tenantId = this.request.caller.tenant.id;
    const release = await transfers.borrowInTurn(tenantId, bytes.length, this.signal);
    await passes.wait(tenantId);
    return () => this.send(bytes).finally(release);
  }

  finish(error?: ViewfoldError): void {
    const { raw } = this.reply;
    clearTimeout(this.pinger);
    this.finished = true;
    this.start();
    if (error && this.lastWords) {
      // What waits to be written is no longer counted, so it cannot stay for long.
      if (raw.writableLength > 0) {
        const timeout = setTimeout(() => raw.destroy(error), limits.gateway.lastWordsMs);
        raw.once('close', () => clearTimeout(timeout));
      }
      return void raw.end(this.lastWords(error));
    }
    // Other formats have no way to say so, and a clean end would pass for the whole.
    if (error && (this.type !== eventStream || raw.writableLength > 0)) raw.destroy();
    else raw.end(error && `event: error\ndata: ${bodyOf(error)}\n\n`);
  }

  private async send(bytes: Buffer | string): Promise<void> {
    const { signal } = this;
    signal.throwIfAborted();
    // A ping may have waited for its pass.
    if (this.finished) return;
    this.start();
    this.writing = true;
    const { promise, resolve } = deferred<unknown>();
    signal.addEventListener('abort', resolve);
    this.reply.raw.write(bytes, resolve);
    await promise;
    signal.removeEventListener('abort', resolve);
    this.writing = false;
    signal.throwIfAborted();
    if (this.type === eventStream && !this.finished)
      this.pinger = this.pinger?.refresh() ?? setTimeout(() => this.ping(), limits.gateway.streamPingMs);
  }

  /** None while a write is under way, which would hide a client that has stopped reading. */
  private ping(): void {
    if (!this.writing) this.write(':\n\n').catch(() => {});
  }

  private start(): void {
    if (this.started) return;
    this.started = true;
    this.reply.headers({
      'content-type': this.type,
      'cache-control': this.cacheControl,
      'x-accel-buffering': 'no',
    });
    this.reply.hijack().raw.writeHead(200, this.reply.getHeaders() as Record<string, string>);
  }
}

const clientGone = () => unavailable('The client has hung up.');

/** The responses that stay open. They are bounded, and end when their key does or the gateway stops. */
export class Streams implements Service {
  private readonly open = new Set<Stream>();
  private readonly counts = new Tally();
  private stopped = false;

  constructor(private readonly parts: Parts) {}

  async serve(
    request: FastifyRequest,
    reply: FastifyReply,
    type: string,
    write: (stream: Stream) => Promise<void>,
  ) {
    const stream = new Stream(request, reply, type, this.parts);
    try {
      await this.holding(stream, () => write(stream));
      stream.finish();
    } catch (error) {
      if (!stream.started) throw error;
      const told = forClient(error, request.id);
      if (told.code === 'internal')
        this.parts.logger.error({ err: error, request: request.id }, 'a stream failed');
      stream.finish(told);
    }
  }

  /** For an ordinary response that waits first. When the signal aborts, `work` should answer with what it has. */
  async longPoll<T>(
    request: FastifyRequest,
    reply: FastifyReply,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const stream = new Stream(request, reply, '', this.parts);
    const result = await this.holding(stream, () => work(stream.signal));
    if (hasCode(stream.signal.reason, 'unauthorized')) throw stream.signal.reason;
    return result;
  }

  /** Counts a request that waits, and aborts the stream's signal when it should wait no longer. */
  private async holding<T>(stream: Stream, work: () => Promise<T>): Promise<T> {
    const { caller, raw } = stream.request;
    const { connections, sentry, settings } = this.parts;
    // Less than the tenant's share of the connections, so that it can still append.
    const limit = Math.min(settings['limits.streams_per_tenant'], Math.ceil(connections.whole / 2));
    if (this.stopped) throw stopping();
    if (this.counts.of(caller.tenant.id) >= limit) {
      throw new ViewfoldError('rate_limited', `${limit} streams are open already. Close some.`, { limit });
    }
    const hangUp = () => stream.ending.abort(clientGone());
    if (raw.socket.destroyed) hangUp();
    raw.socket.setMaxListeners(0).once('close', hangUp);
    this.counts.add(caller.tenant.id, 1);
    this.open.add(stream);
    const dismiss = sentry.guard(raw.headers.authorization!, caller.key, stream.ending);
    try {
      return await work();
    } finally {
      dismiss();
      this.open.delete(stream);
      this.counts.add(caller.tenant.id, -1);
      raw.socket.off('close', hangUp);
    }
  }

  stop(): void {
    this.stopped = true;
    for (const stream of this.open) stream.ending.abort(stopping());
  }
}

const stopping = () => unavailable('The gateway is stopping. Connect again.');
