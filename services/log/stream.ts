import assert from 'node:assert';
import { headers, type MsgHdrs } from '@nats-io/transport-node';
import { ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { LogAddress } from '../common/log-address.ts';
import type { Link } from '../nats/link.ts';
import { ensureStream, persist, type Nats } from '../nats/nats.ts';
import { isJetStreamError, jetStreamErrors, Outage, refusalOf } from '../nats/refusals.ts';
import { isLarge } from '../nats/traffic.ts';
import { decodeFrameStart, emptyHead, type FrameStart, type Head } from './frame.ts';

/** A head, and the position in the stream of the frame that carries it. An empty log is at 0. */
export interface Tip {
  position: number;
  head: Head;
}

export interface PlacedFrame extends FrameStart, Tip {
  bytes: Uint8Array;
}

/**
 * A probe holds no events, and every later head repeats what it changes. It proves a head current.
 * A sweeping probe also removes the probes before it, so that they do not pile up.
 */
export type FrameKind = 'frame' | 'probe' | 'sweeping probe';

/** An error is a refusal that waiting will not change. */
export type PublishResult = 'stored' | 'lost' | 'unheard' | 'unknown' | ViewfoldError;

export const logGone = () => new ViewfoldError('log_not_found', 'The log has been deleted.');

export const placeFrame = (position: number, bytes: Uint8Array): PlacedFrame => ({
  position,
  bytes,
  ...decodeFrameStart(bytes),
});

/** One log's JetStream stream. */
export class LogStream {
  /** JetStream repeats each frame here once it is stored. Delivery is not assured. */
  readonly liveSubject: string;

  constructor(
    readonly nats: Nats,
    readonly address: LogAddress,
  ) {
    this.liveSubject = `vf.live.${address.id}`;
  }

  create(): Promise<void> {
    const { stream, subject } = this.address;
    return ensureStream(this.nats, {
      name: stream,
      subjects: [`${subject}.*`],
      republish: { src: `${subject}.frame`, dest: this.liveSubject },
      allow_rollup_hdrs: true,
    });
  }

  async remove(): Promise<void> {
    await persist(() =>
      this.nats.jetStream.streams.delete(this.address.stream).catch((error: unknown) => {
        if (!isJetStreamError(error, 'streamNotFound')) throw error;
      }),
    );
  }

  async state(): Promise<{ position: number; firstPosition: number; bytes: number }> {
    try {
      const { state, cluster } = await this.nats.jetStream.streams.info(this.address.stream);
      // While a stream has no leader, a replica answers with what it has.
      if (cluster?.replicas?.length && !cluster.leader) throw new Outage('the stream has no leader');
      // So that not even the first read of large frames comes over the light connection.
      this.nats.traffic.noteSize(this.address.tenantId, state.bytes / Math.max(state.messages, 1));
      return { position: state.last_seq, firstPosition: state.first_seq, bytes: state.bytes };
    } catch (error) {
      throw isJetStreamError(error, 'streamNotFound') ? logGone() : error;
    }
  }

  /** The position of the oldest frame that is stored. */
  async storedFrom(): Promise<number> {
    return (await persist(() => this.state())).firstPosition;
  }

  /** Removes the frames before `position`. */
  async purge(position: number): Promise<void> {
    // JetStream takes 0 for "all".
    assert(position > 1);
    await persist(() =>
      this.nats.jetStream.streams.purge(this.address.stream, { seq: position }).catch((error: unknown) => {
        throw isJetStreamError(error, 'streamNotFound') ? logGone() : error;
      }),
    );
  }

  /** The newest frame's head, as the stream's leader has it. Only a compare-and-set proves it current. */
  tip(known: Tip = { position: 0, head: emptyHead }, waitMs?: number): Promise<Tip & { bytes: number }> {
    return persist(async () => {
      const state = await this.state();
      const { position, head } =
        state.position > known.position ? await this.frameFrom(state.position) : known;
      return { position, head, bytes: state.bytes };
    }, waitMs);
  }

  /** One attempt to read from `position` on. A replica that is behind gives fewer frames, or none. */
  async read(position: number, count: number): Promise<PlacedFrame[]> {
    try {
      const messages = await this.nats.traffic.read(this.address.tenantId, this.address.stream, {
        from: position,
        count,
      });
      return messages.map((message) => placeFrame(message.position, message.data));
    } catch (error) {
      // Nobody answers for a deleted stream, and this says so.
      await this.state();
      throw error;
    }
  }

  /** The first frames at or after a position that the stream is known to have reached. */
  framesFrom(position: number, count: number): Promise<[PlacedFrame, ...PlacedFrame[]]> {
    return persist(async () => {
      const [first, ...rest] = await this.read(position, count);
      if (!first) throw new Outage('the replica is behind');
      return [first, ...rest];
    });
  }

  async frameFrom(position: number): Promise<PlacedFrame> {
    return (await this.framesFrom(position, 1))[0];
  }

  /** One attempt to store a frame right after `position`. */
  publish(frame: Uint8Array, position: number, kind: FrameKind): Promise<PublishResult> {
    const conditions: MsgHdrs = headers();
    conditions.set('Nats-Expected-Last-Sequence', String(position));
    if (kind === 'sweeping probe') conditions.set('Nats-Rollup', 'sub');
    const subject = `${this.address.subject}.${kind === 'frame' ? 'frame' : probeWordOf(frame)}`;
    const send = async (link: Link): Promise<PublishResult> => {
      if (!link.connected) return 'unheard';
      try {
        const reply = await link.requester.request(subject, frame, conditions);
        return typeof reply === 'string' ? reply : resultOf(reply.json(), position);
      } catch {
        return 'unknown';
      }
    };
    return isLarge(frame) ? this.nats.traffic.writeLarge(this.address.tenantId, send) : send(this.nats);
  }
}

interface Acknowledgement {
  seq?: number;
  error?: { err_code: number; description: string };
}

function resultOf({ seq, error }: Acknowledgement, position: number): PublishResult {
  if (!error) return seq === position + 1 ? 'stored' : 'unknown';
  if (jetStreamErrors.compareAndSetLost.some((code) => code === error.err_code)) return 'lost';
  return refusalOf(error.err_code, error.description) ?? 'unknown';
}

/**
 * To roll a subject up, JetStream reads every block from its first message to its last, and blocks the stream
 * meanwhile. So each stretch of a log has a subject of its own for probes, and a sweep reads that stretch alone.
 */
function probeWordOf(frame: Uint8Array): string {
  const { totalBytes, nextSequence } = decodeFrameStart(frame).head;
  const { bytes, events } = limits.nats.probeStretch;
  const stretch = Math.floor(totalBytes / bytes) + Math.floor(nextSequence / events);
  return `probe-${stretch}`;
}
