import { noBytes } from '../../common/binary.ts';
import { hasCode, ViewfoldError } from '../../common/errors.ts';
import { limits, MiB } from '../../common/limits.ts';
import { Bell, endOfPass } from '../../common/waiting.ts';
import type { GatewayContext } from '../context.ts';
import type { Stream } from '../http/streams.ts';
import { appendBatches, countJoinable } from './appending.ts';
import { s2Error } from './errors.ts';
import { placeOf, withStream, type StreamRequest } from './finding.ts';
import { Inbox, plainMessage, terminalMessage } from './messages.ts';
import { encodeAck } from './protobuf.ts';
import type { Batch } from './records.ts';

/** A round takes no further batches past these. */
const roundMax = { batches: 256, records: 10_000, bytes: limits.s2BatchBytesMax, memoryBytes: 4 * MiB };

interface Parsed {
  batch: Batch;
  /** The unpacked message. The records are slices of it, and keep all of it in memory. */
  bodyBytes: number;
}

const memoryBytesOf = ({ batch, bodyBytes }: Parsed) =>
  batch.groups.reduce(
    (sum, { headers = [] }) => sum + limits.gateway.s2ObjectBytes * (1 + headers.length),
    bodyBytes,
  );

const noRoom = () =>
  new ViewfoldError('rate_limited', 'Too many large uploads and downloads are under way. Slow down.');

/**
 * Stores a session's batches in their order, and none after one that failed. So only one append is under
 * way at a time, and the batches that arrive meanwhile are joined to share the next sync.
 */
export class AppendSession {
  private readonly bell = new Bell();
  private readonly inbox: Inbox;
  private logId = '';
  /** Frees what is counted for the message that is arriving, and for those of this round. */
  private arriving?: (() => void) | undefined;
  private readonly held: (() => void)[] = [];
  /** What was stored after the session was told to end. The client must still hear of it. */
  private lateAcks: Buffer = noBytes;

  constructor(
    private readonly context: GatewayContext,
    private readonly request: StreamRequest,
    private readonly stream: Stream,
    private readonly parse: (message: Buffer) => Promise<Parsed>,
  ) {
    this.inbox = new Inbox(request.raw, (bytes) => {
      this.arriving = this.borrow(bytes);
      if (!this.arriving) throw noRoom();
    });
  }

  async run(): Promise<void> {
    const { request, stream, bell } = this;
    stream.lastWords = (error) => {
      // This code tells the client that what it has no acknowledgement for is not stored.
      const stopped = error === stream.signal.reason && hasCode(error, 'unavailable');
      const told = stopped ? s2Error('server_draining', error.message) : error;
      return Buffer.concat([this.lateAcks, terminalMessage(told)]);
    };
    this.logId = await withStream(this.context, request, (log) =>
      this.context.logs.tip(log).then(() => log.id),
    );
    stream.signal.addEventListener('abort', bell.ring);
    request.raw.on('readable', bell.ring).on('end', bell.ring);
    try {
      await stream.write(noBytes);
      while (await this.round());
    } finally {
      for (const release of [this.arriving, ...this.held]) release?.();
      // The rest is read and dropped, so that the client gets to hear the answer.
      request.raw.off('readable', bell.ring).resume();
    }
  }

  /** False once the client has ended the session. */
  private async round(): Promise<boolean> {
    const { inbox, stream, context } = this;
    const batches: Batch[] = [];
    try {
      await this.gather(batches);
    } finally {
      // Those before a bad message are still stored.
      await this.store(batches);
      for (const release of this.held.splice(0)) release();
    }
    stream.signal.throwIfAborted();
    if (batches.length > 0) return true;
    if (this.request.raw.readableEnded) {
      if (inbox.midMessage) throw s2Error('bad_frame', 'The session ended in the middle of a message.');
      return false;
    }
    const heard = await this.bell.wait(context.settings['limits.client_silence_ms']);
    if (!heard && inbox.midMessage) throw s2Error('timeout', 'A message took too long to arrive.');
    return true;
  }

  private async gather(batches: Batch[]): Promise<void> {
    const { authenticator, nats, rateLimiter } = this.context;
    const { request } = this;
    const size = { records: 0, bytes: 0, memoryBytes: 0 };
    let uncounted = 0;
    while (
      batches.length < roundMax.batches &&
      size.records < roundMax.records &&
      size.bytes < roundMax.bytes &&
      size.memoryBytes < roundMax.memoryBytes
    ) {
      // A request buffers little, and hands over more once the event loop has turned.
      const message = this.inbox.take() ?? (await endOfPass().then(() => this.inbox.take()));
      if (!message) return;
      // The key or the quotas may have changed since the session began.
      if (batches.length === 0) request.caller = await authenticator.identify(request.headers.authorization);
      rateLimiter.admit(request.caller.tenant);
      const parsed = await this.parse(message);
      nats.throttle.noteActive(request.caller.tenant.id);
      await nats.throttle.wait(request.caller.tenant.id, parsed.batch.bytes);
      const [{ batch }, memoryBytes] = [parsed, memoryBytesOf(parsed)];
      this.arriving?.();
      this.arriving = undefined;
      // Small batches are counted together, or many sessions could each hold a round of them.
      uncounted += memoryBytes;
      if (uncounted > limits.gateway.uncountedBytes) {
        const release = this.borrow(uncounted);
        if (!release && memoryBytes > limits.gateway.uncountedBytes) throw noRoom();
        if (!release) return void batches.push(batch);
        this.held.push(release);
        uncounted = 0;
      }
      batches.push(batch);
      size.memoryBytes += memoryBytes;
      size.records += batch.marks.length;
      size.bytes += batch.bytes;
    }
  }

  private async store(batches: Batch[]): Promise<void> {
    for (let rest = batches, joinMax = Infinity; rest.length > 0;) {
      this.stream.signal.throwIfAborted();
      const joined = rest.slice(0, Math.min(joinMax, countJoinable(rest)));
      const acks = await this.append(joined).catch((error: unknown) => {
        if (joined.length === 1 || !hasCode(error, 'invalid_request', 'schema_violation')) throw error;
      });
      // One of them is bad, and those before it must not share its fate.
      if (!acks) joinMax = 1;
      else {
        const messages = Buffer.concat(acks.map((ack) => plainMessage(encodeAck(ack))));
        if (this.stream.signal.aborted) this.lateAcks = messages;
        await this.stream.write(messages);
        rest = rest.slice(joined.length);
      }
    }
  }

  private async append(batches: Batch[]) {
    const { context, request } = this;
    const { name } = await placeOf(context, request, request.params.stream, false);
    const outcome = await context.directory.withLog(request.caller, name, async (log) =>
      log.id === this.logId ? appendBatches(context, request.caller, log, batches) : undefined,
    );
    if (!outcome) throw s2Error('stream_not_found', 'The stream has been deleted since the session began.');
    return outcome;
  }

  private borrow(bytes: number): (() => void) | undefined {
    return this.context.transfers.borrow(this.request.caller.tenant.id, bytes, 1);
  }
}
