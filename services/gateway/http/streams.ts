import type { FastifyReply, FastifyRequest } from 'fastify';
import { hasCode, unavailable, ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { Logger } from '../../common/logger.ts';
import { repeat, type Loop, type Service } from '../../common/service.ts';
import type { Settings } from '../../common/settings.ts';
import { Tally } from '../../common/tally.ts';
import { deferred, sleep } from '../../common/waiting.ts';
import type { Authenticator } from '../auth/authenticator.ts';
import { bodyOf } from './errors.ts';
import type { Transfers } from './transfers.ts';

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
  private wroteAtMs = Infinity;

  constructor(
    readonly request: FastifyRequest,
    private readonly reply: FastifyReply,
    readonly type: string,
    private readonly transfers: Transfers,
  ) {}

  /** Resolves once the system has taken the bytes, so a slow client holds one piece and no more. */
  async write(bytes: Buffer | string): Promise<void> {
    await (
      await this.admit(bytes)
    )();
  }

  /** Waits until the tenant may hold these bytes. The function returned writes them, and must be called. */
  async admit(bytes: Buffer | string): Promise<() => Promise<void>> {
    for (;;) {
      this.signal.throwIfAborted();
      const release = this.transfers.borrow(this.request.caller.tenant.id, bytes.length);
      if (release) return () => this.send(bytes).finally(release);
      await sleep(50, this.signal);
    }
  }

  /** None while a write is under way, which would hide a client that has stopped reading. */
  ping(): void {
    if (this.type === eventStream && performance.now() - this.wroteAtMs > limits.gateway.streamPingMs)
      this.write(':\n\n').catch(() => {});
  }

  finish(error?: ViewfoldError): void {
    const { raw } = this.reply;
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
    this.start();
    this.wroteAtMs = Infinity;
    const { promise, resolve } = deferred<unknown>();
    signal.addEventListener('abort', resolve);
    this.reply.raw.write(bytes, resolve);
    await promise;
    signal.removeEventListener('abort', resolve);
    this.wroteAtMs = performance.now();
    signal.throwIfAborted();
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
  private readonly watchdog: Loop;
  private stopped = false;

  constructor(
    private readonly parts: { settings: Settings; logger: Logger },
    private readonly authenticator: Authenticator,
    private readonly transfers: Transfers,
  ) {
    this.watchdog = repeat('checking open streams', limits.gateway.streamCheckMs, parts.logger, () =>
      this.check(),
    );
  }

  async serve(
    request: FastifyRequest,
    reply: FastifyReply,
    type: string,
    write: (stream: Stream) => Promise<void>,
  ) {
    const stream = new Stream(request, reply, type, this.transfers);
    try {
      await this.holding(stream, () => write(stream));
      stream.finish();
    } catch (error) {
      if (!stream.started) throw error;
      if (error instanceof ViewfoldError) return stream.finish(error);
      this.parts.logger.error({ err: error, request: request.id }, 'a stream failed');
      stream.finish(
        new ViewfoldError('internal', 'Something broke on our side.', { request_id: request.id }),
      );
    }
  }

  /** For an ordinary response that waits first. When the signal aborts, `work` should answer with what it has. */
  async longPoll<T>(
    request: FastifyRequest,
    reply: FastifyReply,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const stream = new Stream(request, reply, '', this.transfers);
    const result = await this.holding(stream, () => work(stream.signal));
    if (hasCode(stream.signal.reason, 'unauthorized')) throw stream.signal.reason;
    return result;
  }

  /** Counts a request that waits, and aborts the stream's signal when it should wait no longer. */
  private async holding<T>(stream: Stream, work: () => Promise<T>): Promise<T> {
    const { caller, raw } = stream.request;
    const limit = this.parts.settings['limits.streams_per_tenant'];
    if (this.stopped) throw stopping();
    if (this.counts.of(caller.tenant.id) >= limit) {
      throw new ViewfoldError('rate_limited', `${limit} streams are open already. Close some.`, { limit });
    }
    const hangUp = () => stream.ending.abort(clientGone());
    if (raw.socket.destroyed) hangUp();
    raw.socket.setMaxListeners(0).once('close', hangUp);
    this.counts.add(caller.tenant.id, 1);
    this.open.add(stream);
    try {
      return await work();
    } finally {
      this.open.delete(stream);
      this.counts.add(caller.tenant.id, -1);
      raw.socket.off('close', hangUp);
    }
  }

  stop(): Promise<void> {
    this.stopped = true;
    for (const stream of this.open) stream.ending.abort(stopping());
    return this.watchdog.stop();
  }

  private check(): void {
    const checks = new Map<string | undefined, Promise<unknown>>();
    for (const stream of this.open) {
      const { headers, ip } = stream.request;
      const { authorization } = headers;
      if (!checks.has(authorization))
        checks.set(authorization, this.authenticator.identify(authorization, ip));
      checks.get(authorization)!.catch((error: unknown) => stream.ending.abort(error));
      stream.ping();
    }
  }
}

const stopping = () => unavailable('The gateway is stopping. Connect again.');
