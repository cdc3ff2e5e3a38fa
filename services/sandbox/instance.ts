import { FormatError } from '../common/binary.ts';
import { metrics } from '../common/metrics.ts';
import { GuestFailure, InstanceLost, TooSlowToShare } from './failures.ts';
import { answerListBytesMax, type SandboxLimits } from './limits.ts';
import type { Call, InstanceSpec, Notice, OutputLine, Reply } from './protocol.ts';

export interface Snapshot<Bytes = Buffer> {
  sequence: number;
  /** Of the last event applied: what the guest's clock reads. */
  timestamp: number;
  state: Bytes;
}

export interface ApplyOptions {
  /** The last sequence to apply; may be `Infinity`. */
  until: number;
  skips: number[];
}

/**
 * A running guest. Calls run in the order they were made, and may be pipelined. After a fatal `GuestFailure`,
 * every later call but `rewind` rejects with `InstanceLost`, so nobody sees what state it was left in.
 */
export interface Instance {
  /** The last sequence applied or passed over. It is up to date when a call settles. */
  readonly sequence: number;
  /** The sum of its memories, as last reported. */
  readonly memoryBytes: number;
  /** The time that it has spent in `append`. */
  readonly busyMs: number;
  /** The sequence that `rewind` goes back to. Undefined when there is no way back. */
  readonly savedAt: number | undefined;
  /** The memory that its savepoint takes, beside `memoryBytes`. */
  readonly savedBytes: number;
  /** Keeps a copy of the guest as it is, in place of the last. A few programs allow none, and `savedAt` shows it. */
  save(): Promise<void>;
  /** Makes the guest exactly what it was at the last `save`, also after a fatal failure. */
  rewind(): Promise<void>;
  restore(snapshot: Snapshot<Uint8Array>): Promise<void>;
  /**
   * Applies the events after `sequence` up to `until`, and passes over skips and control events. A gap or a
   * damaged frame is an ordinary error: what came before it stays applied, and the instance stays usable.
   */
  apply(frames: Uint8Array[], options: ApplyOptions): Promise<void>;
  query(input: Uint8Array): Promise<{ sequence: number; output: Buffer }>;
  /** Answers the first of a list of byte strings, and as many more as a slice of time allows, with such a list. */
  queryEach(inputs: Uint8Array): Promise<{ sequence: number; output: Buffer }>;
  snapshot(): Promise<Snapshot>;
  /** Frees it. Pending calls reject with `InstanceLost`. */
  close(): void;
}

/** What an instance needs of its sandbox. */
export interface InstanceLink {
  limits: SandboxLimits;
  send: (request: Call | Notice, payload?: Uint8Array[]) => void;
  onOutput: (line: OutputLine) => void;
  onGone: () => void;
}

interface Pending {
  payloadBytesMax: number;
  resolve: (answer: { reply: Reply; payload: Buffer }) => void;
  reject: (error: Error) => void;
}

/** The parent's end of an instance that lives in a child. */
export class RemoteInstance implements Instance {
  sequence = 0;
  memoryBytes = 0;
  busyMs = 0;
  savedAt: number | undefined;
  savedBytes = 0;
  private readonly pending: Pending[] = [];
  private lost?: InstanceLost;
  /** Like `lost`, but only until a rewind. */
  private failed?: InstanceLost | undefined;

  constructor(
    private readonly id: number,
    readonly link: InstanceLink,
  ) {}

  async open(programId: string, { memoryBytesMax, types, sequence }: InstanceSpec): Promise<void> {
    await this.call({ op: 'open', id: this.id, programId, memoryBytesMax, types, sequence });
  }

  async restore({ sequence, timestamp, state }: Snapshot<Uint8Array>): Promise<void> {
    await this.call({ op: 'restore', id: this.id, sequence, timestamp }, [state]);
  }

  async apply(frames: Uint8Array[], options: ApplyOptions): Promise<void> {
    const frameLengths = frames.map((frame) => frame.length);
    // JSON has no Infinity.
    const until = Math.min(options.until, Number.MAX_SAFE_INTEGER);
    // A pending restore may yet move the sequence back.
    const passed = this.pending.length === 0 ? this.sequence : 0;
    const skips = options.skips.filter((skip) => skip > passed);
    await this.call({ op: 'apply', id: this.id, frameLengths, until, skips }, frames);
  }

  async query(input: Uint8Array): Promise<{ sequence: number; output: Buffer }> {
    const { queryOutputBytesMax } = this.link.limits;
    const { reply, payload } = await this.call({ op: 'query', id: this.id }, [input], queryOutputBytesMax);
    return { sequence: reply.sequence, output: payload };
  }

  async queryEach(inputs: Uint8Array): Promise<{ sequence: number; output: Buffer }> {
    const { reply, payload } = await this.call(
      { op: 'queryEach', id: this.id },
      [inputs],
      answerListBytesMax(this.link.limits),
    );
    return { sequence: reply.sequence, output: payload };
  }

  async snapshot(): Promise<Snapshot> {
    const { snapshotBytesMax } = this.link.limits;
    const { reply, payload } = await this.call({ op: 'snapshot', id: this.id }, [], snapshotBytesMax);
    return { sequence: reply.sequence, timestamp: reply.timestamp, state: payload };
  }

  async save(): Promise<void> {
    await this.call({ op: 'save', id: this.id });
  }

  async rewind(): Promise<void> {
    this.failed = undefined;
    await this.call({ op: 'rewind', id: this.id });
  }

  close(reason = new InstanceLost('The instance was closed.', false)): void {
    if (this.lost) return;
    this.link.send({ op: 'close', id: this.id });
    this.lose(reason);
  }

  /** Settles the oldest call. Throws if the reply cannot be one to that call. */
  receive(reply: Reply, payload: Buffer): void {
    const [call] = this.pending;
    if (!call || payload.length > call.payloadBytesMax)
      throw new FormatError('the sandbox sent a reply that fits no call');
    this.pending.shift();
    this.sequence = reply.sequence;
    this.memoryBytes = reply.memoryBytes;
    this.busyMs = reply.busyMs;
    this.savedAt = reply.savedAt;
    this.savedBytes = reply.savedBytes;

    if (reply.failure?.kind === 'timeout' && this.link.limits.shared) {
      const reason = new TooSlowToShare();
      call.reject(reason);
      this.close(reason);
    } else if (reply.failure) {
      const { kind, call: name, sequence, message, fatal } = reply.failure;
      const failure = new GuestFailure(kind, name, sequence, message, fatal);
      metrics.guestFailures.inc({ call: name, kind });
      call.reject(failure);
      if (fatal) this.fail(new InstanceLost(`An earlier call failed: ${message}`, false, failure));
    } else if (reply.error !== undefined) {
      call.reject(new Error(reply.error));
    } else {
      call.resolve({ reply, payload });
    }
  }

  lose(reason: InstanceLost): void {
    this.lost = reason;
    this.savedAt = undefined;
    this.savedBytes = 0;
    for (const call of this.pending.splice(0)) call.reject(reason);
    this.link.onGone();
  }

  private fail(reason: InstanceLost): void {
    if (this.savedAt === undefined) return this.lose(reason);
    this.failed = reason;
    for (const call of this.pending.splice(0)) call.reject(reason);
  }

  private call(request: Call, payload: Uint8Array[] = [], payloadBytesMax = 0) {
    return new Promise<{ reply: Reply; payload: Buffer }>((resolve, reject) => {
      const reason = this.lost ?? this.failed;
      if (reason) return reject(reason);
      this.link.send(request, payload);
      this.pending.push({ payloadBytesMax, resolve, reject });
    });
  }
}
