import { messageOf } from '../common/errors.ts';
import { lowerPriority } from '../common/priority.ts';
import { type Confined, spawnRunner } from './confine.ts';
import { GuestFailure, InstanceLost } from './failures.ts';
import { HeldPrograms } from './held-programs.ts';
import { type Instance, RemoteInstance } from './instance.ts';
import { answerListBytesMax, fixedLimits, type SandboxLimits } from './limits.ts';
import { MessageReader, MessageWriter } from './pipe.ts';
import {
  type Call,
  checkReport,
  type InstanceSpec,
  type Notice,
  type OutputLine,
  type Report,
} from './protocol.ts';

export type { OutputLine, SandboxLimits };

export interface OpenOptions extends InstanceSpec {
  programId: string;
  /** Only called when the child does not hold the program already. */
  loadProgram: () => Promise<Uint8Array>;
  onOutput: (line: OutputLine) => void;
}

/** One child process, which holds any number of instances. They must all be of one tenant. */
export class Sandbox {
  readonly pid: number | undefined;
  /** Resolves when the process is gone, for whatever reason. It never rejects. */
  readonly exited: Promise<void>;

  private readonly child: Confined['process'];
  private readonly writer: MessageWriter<Call | Notice>;
  private readonly instances = new Map<number, RemoteInstance>();
  private readonly programs = new HeldPrograms((notice, payload) => this.send(notice, payload));
  private nextId = 1;
  private reportedRssBytes = 0;
  private silentMs = 0;
  private lost?: InstanceLost;

  constructor(private readonly limits: SandboxLimits) {
    const { callMs, longCallMs, queryOutputBytesMax, snapshotBytesMax } = limits;
    // Field by field, so that a caller's wider settings object never reaches the child.
    const { process: child, ended } = spawnRunner({
      callMs,
      longCallMs,
      queryOutputBytesMax,
      snapshotBytesMax,
    });
    this.child = child;
    this.pid = child.pid;
    this.writer = new MessageWriter(child.stdin);

    const reader = new MessageReader(
      Math.max(answerListBytesMax(limits), snapshotBytesMax),
      (header, payload) => this.receive(checkReport(header), payload),
    );
    child.stdout.on('data', (chunk: Buffer) => {
      this.silentMs = 0;
      try {
        if (!this.lost) reader.push(chunk);
      } catch (error) {
        this.end(`was killed: ${messageOf(error)}.`, error);
      }
    });

    const watchdog = setInterval(() => this.checkSilence(), fixedLimits.statusMs).unref();
    this.exited = ended.then((how) => {
      clearInterval(watchdog);
      this.end(how);
    });
  }

  /** As last reported by the child, which does so about once a second. */
  get rssBytes(): number {
    return this.reportedRssBytes;
  }

  /** Instantiates a program and calls `init`. */
  async open({ programId, loadProgram, onOutput, ...spec }: OpenOptions): Promise<Instance> {
    this.throwIfLost();
    const program = this.programs.use(programId, loadProgram);
    let instance: RemoteInstance | undefined;
    try {
      await program.sent;
      this.throwIfLost();
      // The instance has a use of its own, which lasts as long as it does.
      instance = this.addInstance(onOutput, this.programs.use(programId, loadProgram).release);
      await instance.open(programId, spec);
      program.release();
      return instance;
    } catch (error) {
      instance?.close();
      // Unless the guest itself failed, the bytes may be damaged: the next attempt loads them afresh.
      program.release(!(error instanceof GuestFailure));
      throw error;
    }
  }

  /** Lets other processes go first when the cores are busy. */
  lowerPriority(): void {
    lowerPriority(this.child);
  }

  /** Kills the child. Pending calls reject with `InstanceLost`. */
  stop(): Promise<void> {
    this.end('was stopped.');
    return this.exited;
  }

  private addInstance(onOutput: OpenOptions['onOutput'], releaseProgram: () => void): RemoteInstance {
    const id = this.nextId++;
    const instance = new RemoteInstance(id, {
      limits: this.limits,
      send: (request, payload) => this.send(request, payload),
      onOutput,
      onGone: () => {
        this.instances.delete(id);
        releaseProgram();
      },
    });
    this.instances.set(id, instance);
    return instance;
  }

  private send(request: Call | Notice, payload?: Uint8Array[]): void {
    if (!this.lost) this.writer.send(request, payload);
  }

  private receive(report: Report, payload: Buffer): void {
    if (report.op === 'status') {
      this.reportedRssBytes = report.rssBytes;
      return;
    }
    // An instance that was just closed may still have messages under way.
    const instance = this.instances.get(report.id);
    if (report.op === 'reply') instance?.receive(report, payload);
    else
      for (const { stream, sequence, text } of report.lines)
        instance?.link.onOutput({ stream, sequence, text });
  }

  /** Counts ticks rather than reading a clock, so that a stall of this process is not blamed on the child. */
  private checkSilence(): void {
    this.silentMs += fixedLimits.statusMs;
    const allowedMs = 1.5 * Math.max(this.limits.callMs, this.limits.longCallMs) + fixedLimits.silenceGraceMs;
    if (this.silentMs > allowedMs) this.end(`was killed after ${this.silentMs} ms of silence.`);
  }

  private throwIfLost(): void {
    if (this.lost) throw this.lost;
  }

  private end(how: string, cause?: unknown): void {
    if (this.lost) return;
    this.lost = new InstanceLost(`The sandbox process ${how}`, true, cause);
    // A child that could not be spawned has no process to kill.
    if (this.pid !== undefined) this.child.kill('SIGKILL');
    for (const instance of this.instances.values()) instance.lose(this.lost);
  }
}
