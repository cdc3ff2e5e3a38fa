import { randomBytes } from 'node:crypto';
import type { Msg, Subscription } from '@nats-io/transport-node';
import { ByteReader, ByteWriter, noBytes } from '../common/binary.ts';
import { ViewfoldError, type ErrorRecord } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import type { Nats } from './nats.ts';
import { explained } from './refusals.ts';
import type { Service } from '../common/service.ts';
import { Tally } from '../common/tally.ts';
import { Turns } from '../common/turns.ts';
import { within } from '../common/waiting.ts';
import { isLarge } from './traffic.ts';

export interface Message<Fields> {
  fields: Fields;
  payload: Uint8Array;
  /** Whose turn a large payload takes. It is not sent. */
  tenantId?: string;
}

/** Names a kind of call, and carries the types of its request and reply. */
export interface Method<Request, Reply> {
  name: string;
  types?: [Request, Reply];
}

/** The peer is gone or silent, or the call was lost. It may still have been carried out. */
export class PeerLost extends Error {}

interface Call {
  resolve: (reply: Message<never>) => void;
  reject: (error: Error) => void;
  parts: Uint8Array[];
  silentTicks: number;
  silentTicksMax: number;
  ticks: number;
  /** A large one waits for its turn. */
  sent: boolean;
}

interface Peer {
  outbox?: ByteWriter | undefined;
  calls: Map<number, Call>;
  /** The peer's calls that we have not answered yet. */
  serving: Set<number>;
  /** Large payloads go a piece at a time, each once the peer has read the one before. */
  pieces?: Turns;
  onPong?: (() => void) | undefined;
}

const kind = { call: 1, reply: 2, part: 3, error: 4, ping: 5, pong: 6 } as const;

/**
 * Calls between gateways and workers, over NATS. What is sent to a peer in one pass of the event loop
 * travels as one message, and a reply may be larger than a message. A call may take long, but fails
 * soon after its peer stops answering pings. Large payloads are paced, or NATS would cut the peer off.
 */
export class Channel implements Service {
  /** New for each process, so that a restarted node is never taken for its former self. */
  readonly id = randomBytes(9).toString('base64url');
  private readonly peers = new Map<string, Peer>();
  private readonly handlers = new Map<string, (request: Message<never>) => Promise<Message<unknown>>>();
  private readonly subscriptions: Subscription[];
  private readonly ticker = setInterval(() => this.tick(), limits.nats.channelTickMs);
  private readonly waitingBytes = new Tally();
  private lastCall = 0;
  private stopped = false;

  constructor(
    private readonly nats: Nats,
    private readonly logger: Logger,
  ) {
    const listen = (subject: string, hear: (message: Msg) => void) =>
      nats.connection.subscribe(subject, { callback: (error, message) => void (error || hear(message)) });
    const lastWord = (subject = '') => subject.slice(subject.lastIndexOf('.') + 1);
    this.subscriptions = [
      listen(`vf.node.${this.id}.*`, ({ subject, data }) => this.receive(lastWord(subject), data)),
      // NATS answers here when nobody listens at the peer's subject.
      listen(`vf.bounce.${this.id}.*`, ({ subject }) => this.lose(lastWord(subject))),
    ];
  }

  serve<Request, Reply>(
    method: Method<Request, Reply>,
    handler: (request: Message<Request>) => Promise<Message<Reply>>,
  ): void {
    this.handlers.set(method.name, handler);
  }

  call<Request, Reply>(
    to: string,
    method: Method<Request, Reply>,
    request: Message<Request>,
    silenceMs: number,
  ) {
    return new Promise<Message<Reply>>((resolve, reject) => {
      if (this.stopped) return reject(new PeerLost('this node is stopping'));
      const id = ++this.lastCall;
      const silentTicksMax = silenceMs / limits.nats.channelTickMs;
      const { calls } = this.peer(to);
      const call = { resolve, reject, parts: [], silentTicks: 0, silentTicksMax, ticks: 0, sent: false };
      calls.set(id, call);
      const send = () => {
        call.sent = calls.has(id);
        if (call.sent) this.send(to, kind.call, id, [method.name, request.fields], request.payload);
        return call.sent;
      };
      if (isLarge(request.payload)) void this.paced(to, request.tenantId, send);
      else send();
    });
  }

  stop(): void {
    this.stopped = true;
    clearInterval(this.ticker);
    for (const subscription of this.subscriptions) subscription.unsubscribe();
    for (const [id, peer] of this.peers) {
      this.flush(id, peer);
      this.lose(id);
    }
  }

  private peer(id: string): Peer {
    let peer = this.peers.get(id);
    if (!peer) this.peers.set(id, (peer = { calls: new Map(), serving: new Set() }));
    return peer;
  }

  private send(to: string, type: number, id: number, fields: unknown, payload: Uint8Array = noBytes): void {
    const peer = this.peer(to);
    if ((peer.outbox?.length ?? 0) + payload.length > limits.nats.channelPartBytes) this.flush(to, peer);
    if (!peer.outbox) setImmediate(() => this.flush(to, peer));
    peer.outbox ??= new ByteWriter(payload.length + 1_024);
    peer.outbox.varint(type).varint(id).text(JSON.stringify(fields)).bytes(payload);
    if (peer.outbox.length > limits.nats.channelPartBytes) this.flush(to, peer);
  }

  /** Sends in the tenant's turn, and keeps that until the peer has read it. False if the peer is silent. */
  private paced(to: string, tenantId = '', send: () => boolean): Promise<boolean> {
    const peer = this.peer(to);
    peer.pieces ??= new Turns('pieces', { running: 1, waiting: Infinity, total: 1 });
    return peer.pieces.run(tenantId, async () => {
      if (this.stopped || !send()) return false;
      this.send(to, kind.ping, 0, []);
      const pong = new Promise<true>((resolve) => (peer.onPong = () => resolve(true)));
      const heard = await within(limits.natsRequestMs, pong);
      peer.onPong = undefined;
      return !!heard;
    });
  }

  /** Sends a large reply's payload in parts, and returns their number. Undefined if the peer is silent. */
  private async sendParts(to: string, id: number, { payload, tenantId = '' }: Message<unknown>) {
    const held = this.waitingBytes.of(tenantId);
    if (held > 0 && held + payload.length > limits.nats.channelWaitingBytesMax)
      throw new ViewfoldError('rate_limited', 'Too many large answers are under way. Slow down.');
    this.waitingBytes.add(tenantId, payload.length);
    try {
      let parts = 0;
      for (let at = 0; at < payload.length; at += limits.nats.channelPartBytes, parts++) {
        const part = payload.subarray(at, at + limits.nats.channelPartBytes);
        const send = () => (this.send(to, kind.part, id, null, part), true);
        if (!(await this.paced(to, tenantId, send))) return undefined;
      }
      return parts;
    } finally {
      this.waitingBytes.add(tenantId, -payload.length);
    }
  }

  private flush(to: string, peer: Peer): void {
    const packet = peer.outbox?.finish();
    peer.outbox = undefined;
    // Without a connection the client would buffer without bound. Pings notice the loss.
    if (!packet || !this.nats.connected || this.nats.connection.isClosed()) return;
    this.nats.connection.publish(`vf.node.${to}.${this.id}`, packet, { reply: `vf.bounce.${this.id}.${to}` });
  }

  private receive(from: string, packet: Uint8Array): void {
    const peer = this.peer(from);
    try {
      for (const input = new ByteReader(packet); !input.done;) {
        this.dispatch(from, peer, input.varint(), input.varint(), JSON.parse(input.text()), input.bytes());
      }
    } catch (err) {
      this.logger.error({ err, from }, 'dropped a message that cannot be read');
    }
  }

  private dispatch(
    from: string,
    peer: Peer,
    type: number,
    id: number,
    fields: unknown,
    payload: Buffer,
  ): void {
    if (type === kind.call) return void this.answer(from, peer, id, fields as [string, never], payload);
    if (type === kind.ping) {
      const unknown = (fields as number[]).filter((call) => !peer.serving.has(call));
      return this.send(from, kind.pong, 0, unknown);
    }
    if (type === kind.pong) {
      for (const call of peer.calls.values()) call.silentTicks = 0;
      peer.onPong?.();
      // A reply would have come before the pong, so these calls or their replies were lost.
      return this.lose(from, fields as number[]);
    }
    const call = peer.calls.get(id);
    if (!call) return;
    if (type === kind.part) return void call.parts.push(payload);
    peer.calls.delete(id);
    if (type === kind.error) return call.reject(ViewfoldError.from(fields as ErrorRecord));
    const [parts, reply] = fields as [number, never];
    if (parts !== call.parts.length) return call.reject(new PeerLost('part of a reply was lost'));
    call.resolve({ fields: reply, payload: parts ? Buffer.concat([...call.parts, payload]) : payload });
  }

  private async answer(
    to: string,
    peer: Peer,
    id: number,
    [method, fields]: [string, never],
    payload: Buffer,
  ) {
    peer.serving.add(id);
    try {
      const handler = this.handlers.get(method);
      if (!handler) throw new ViewfoldError('unavailable', 'An upgrade is under way. Try again.');
      const reply = await handler({ fields, payload });
      if (!isLarge(reply.payload)) return this.send(to, kind.reply, id, [0, reply.fields], reply.payload);
      const parts = await this.sendParts(to, id, reply);
      // Should the peer wake, its next ping tells it that the call is lost.
      if (parts !== undefined) this.send(to, kind.reply, id, [parts, reply.fields]);
    } catch (err) {
      const known = explained(err);
      if (!known) this.logger.error({ err, method }, 'a call failed');
      const error = known ?? new ViewfoldError('internal', 'Something broke on our side.');
      this.send(to, kind.error, id, error.toRecord());
    } finally {
      peer.serving.delete(id);
    }
  }

  /** Silence is counted in ticks, so that a stall of our own does not make a peer look dead. */
  private tick(): void {
    for (const [id, peer] of this.peers) {
      const silent: number[] = [];
      const doubted: number[] = [];
      let waiting = false;
      for (const [callId, call] of peer.calls) {
        waiting ||= call.ticks > 0;
        if (++call.ticks % 5 === 0 && call.sent) doubted.push(callId);
        if (++call.silentTicks > call.silentTicksMax) silent.push(callId);
      }
      this.lose(id, silent);
      if (waiting) this.send(id, kind.ping, 0, doubted);
      else if (peer.calls.size + peer.serving.size === 0 && !peer.outbox && !peer.onPong)
        this.peers.delete(id);
    }
  }

  private lose(from: string, only?: number[]): void {
    const calls = this.peers.get(from)?.calls;
    for (const id of only ?? calls?.keys() ?? []) {
      calls?.get(id)?.reject(new PeerLost(`node ${from} does not answer`));
      calls?.delete(id);
    }
  }
}
