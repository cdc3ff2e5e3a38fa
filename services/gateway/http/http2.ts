/** Cleartext HTTP/2 on the port of the HTTP/1.1 server, for clients that start with it. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import http2, { type Http2ServerRequest, type Http2ServerResponse, type Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { ViewfoldError } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import type { Settings } from '../../common/settings.ts';
import type { Connections } from './connections.ts';
import { bodyOf } from './errors.ts';
import { type App } from './server.ts';

export interface Http2Rules {
  serves(url: string): boolean;
  /** A request that may go on for good. Its route bounds it. */
  staysOpen(request: IncomingMessage): boolean;
}

/** How HTTP/2 starts, and no method of HTTP/1.1. */
const opening = Buffer.from('PRI ');

/** Looks at the first bytes of each connection. After that, HTTP/1.1 runs as if this were not there. */
export class Http2 {
  private readonly undecided = new Set<Socket>();
  private readonly sessions = new Map<Http2Session, number>();
  private readonly silenceMs: number;
  private readonly sockets = new WeakMap<Http2Session, Socket>();
  private stopping = false;

  constructor(
    private readonly app: App,
    settings: Settings,
    private readonly connections: Connections,
    private readonly rules: Http2Rules,
  ) {
    this.silenceMs = settings['limits.client_silence_ms'];
    const server = http2.createServer({
      settings: {
        maxConcurrentStreams: limits.http2RequestsMax,
        maxHeaderListSize: limits.httpHeaderBytesMax,
      },
      // In MB. It counts what waits to be written, which is up to one message for each request.
      maxSessionMemory: 2 * limits.http2RequestsMax,
    });
    server.on('session', (session) => this.watch(session));
    server.on('request', (request, response) => this.route(request, response));
    const toHttp1 = app.server.listeners('connection') as ((socket: Socket) => void)[];
    app.server.removeAllListeners('connection').on('connection', (socket: Socket) =>
      this.sort(socket, (isHttp2) => {
        if (isHttp2) {
          socket.allowHalfOpen = false;
          // The server makes the session before `emit` returns.
          server.once('session', (session: Http2Session) => this.sockets.set(session, socket));
          // A request that stays open may be silent, so only this finds a client that has vanished.
          return void server.emit('connection', socket.setKeepAlive(true, this.silenceMs));
        }
        for (const listener of toHttp1) listener.call(app.server, socket);
        socket.resume();
      }),
    );
  }

  /** Takes no new requests, and gives those under way as long as HTTP/1.1's have. */
  drain(): void {
    this.stopping = true;
    for (const socket of this.undecided) socket.destroy();
    for (const session of this.sessions.keys()) session.close();
    setTimeout(
      () => this.sessions.forEach((_requests, session) => session.destroy()),
      limits.gateway.drainMs,
    ).unref();
  }

  private sort(socket: Socket, hand: (isHttp2: boolean) => void): void {
    if (this.stopping || !this.connections.addSocket(socket)) return void socket.destroy();
    let start: Buffer | undefined;
    const drop = () => void socket.destroy();
    const timeout = setTimeout(drop, this.silenceMs);
    const forget = () => {
      clearTimeout(timeout);
      this.undecided.delete(socket);
    };
    const look = (chunk: Buffer) => {
      start = start ? Buffer.concat([start, chunk]) : chunk;
      const fits = opening.subarray(0, start.length).equals(start.subarray(0, opening.length));
      if (fits && start.length < opening.length) return;
      forget();
      socket.off('data', look).off('end', drop).off('close', forget).pause().unshift(start);
      // The read that is under way may yet stop the socket, and must not do so behind the server's back.
      process.nextTick(() => hand(fits));
    };
    this.undecided.add(socket);
    socket.on('data', look).on('end', drop).on('error', drop).on('close', forget);
  }

  private watch(session: Http2Session): void {
    this.sessions.set(session, 0);
    session.on('close', () => this.sessions.delete(session)).on('error', () => {});
    // Not Node's time-out, which pings would put off for good.
    const idle = setInterval(() => {
      if (this.sessions.get(session) === 0) session.destroy();
    }, this.silenceMs);
    const count = (change: number) => {
      if (!this.sessions.has(session)) return;
      this.sessions.set(session, this.sessions.get(session)! + change);
      idle.refresh();
    };
    session.on('close', () => clearInterval(idle));
    session.on('stream', (stream: http2.Http2Stream) => {
      count(1);
      stream.once('close', () => count(-1));
    });
  }

  private route(request: Http2ServerRequest, response: Http2ServerResponse): void {
    const { stream, headers } = request;
    const raw = request as unknown as IncomingMessage;
    const giveWay = () => stream.destroy(new Error('its place is needed'));
    const carrying = stream.session && this.sockets.get(stream.session);
    if (!carrying || !this.connections.addStream(stream, carrying, giveWay))
      return stream.close(http2.constants.NGHTTP2_REFUSED_STREAM);
    this.limitTime(stream, this.rules.staysOpen(raw));
    if (!this.rules.serves(request.url ?? '')) {
      const refusal = new ViewfoldError(
        'not_found',
        "Only S2's routes are served over HTTP/2. Use HTTP/1.1.",
      );
      return void response.writeHead(404, { 'content-type': 'application/json' }).end(bodyOf(refusal));
    }
    // Whoever watches a request's socket wants to know when its client gives up on it.
    const socket = Object.assign(stream, { remoteAddress: request.socket.remoteAddress });
    Object.defineProperty(request, 'socket', { value: socket });
    // Fastify reads a body only if one of HTTP/1.1's headers announces it.
    if (!stream.endAfterHeaders && !headers['content-length']) headers['transfer-encoding'] = 'chunked';
    this.app.routing(raw, response as unknown as ServerResponse);
  }

  /** The time-outs of HTTP/1.1, for one request. */
  private limitTime(stream: http2.ServerHttp2Stream, staysOpen: boolean): void {
    const drop = () => stream.destroy(new Error('the client is too slow'));
    const arrived = () => staysOpen || stream.state.remoteClose === 1;
    stream.setTimeout(this.silenceMs);
    stream.on('timeout', () => {
      if (!arrived() || stream.writableLength > 0) drop();
    });
    let deadline = setTimeout(() => arrived() || drop(), 10 * this.silenceMs);
    stream.once('close', () => clearTimeout(deadline));
    stream.once('finish', () => {
      clearTimeout(deadline);
      if (!stream.destroyed) deadline = setTimeout(() => stream.close(), limits.gateway.http2LingerMs);
    });
  }
}
