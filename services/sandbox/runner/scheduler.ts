import { messageOf } from '../../common/errors.ts';
import { runWithin } from '../../common/time-limit.ts';
import { GuestFailure } from '../failures.ts';
import { fixedLimits } from '../limits.ts';
import { clipReason, type Reply, type Report } from '../protocol.ts';
import { TimedOut } from './diagnose.ts';
import type { Guest } from './guest.ts';

export interface Job {
  /** For each call that the job makes. */
  limitMs: number;
  /** Only such a job runs on a guest that has failed. */
  revives?: boolean;
  /** Returns the reply's payload, or nothing if there is more to do after `deadline`. */
  step(guest: Guest, deadline: number): Uint8Array | undefined;
}

interface QueuedJob extends Job {
  outcome?: { reply: Reply; payload?: Uint8Array };
}

/** A guest and its jobs, oldest first. */
interface Lane {
  id: number;
  guest: Guest;
  jobs: QueuedJob[];
  /** The guest has failed, and is kept for the sake of its savepoint. */
  failed?: boolean;
}

export interface SchedulerPort {
  send(report: Report, payload?: Uint8Array[]): void;
  /** Called after each slice, before the next one can block the process. */
  flush(): void;
  onFreed(memoryBytes: number): void;
}

const isFatal = ({ failure }: Reply) => failure?.fatal === true;

/**
 * Gives guests turns, a slice at a time. A slice starts calls for `sliceMs` and is stopped that much later
 * than their time limit, so even its last call gets the whole limit.
 *
 * A time-out can stop a slice between any two statements. So a slice only fills in outcomes; the queues and
 * the pipe are touched after it.
 */
export class Scheduler {
  private readonly lanes = new Map<number, Lane>();
  /** The lanes with work, in the order of their turns. */
  private readonly waiting = new Set<Lane>();
  private scheduled = false;
  private running?: { lane: Lane; job: QueuedJob };

  constructor(private readonly port: SchedulerPort) {}

  add(id: number, guest: Guest): void {
    this.lanes.set(id, { id, guest, jobs: [] });
  }

  /** Jobs for a guest that has failed are dropped; the parent rejects them when it hears of the failure. */
  enqueue(id: number, job: Job): void {
    const lane = this.lanes.get(id);
    if (!lane || (lane.failed && !job.revives)) return;
    lane.failed = false;
    lane.jobs.push(job);
    this.waiting.add(lane);
    this.schedule();
  }

  remove(id: number): void {
    const lane = this.lanes.get(id);
    if (!lane) return;
    this.lanes.delete(id);
    this.waiting.delete(lane);
    const { memoryBytes, savedBytes } = lane.guest.progress;
    this.noteFreed(memoryBytes + savedBytes);
  }

  noteFreed(memoryBytes: number): void {
    this.port.onFreed(memoryBytes);
  }

  private schedule(): void {
    if (this.scheduled || this.waiting.size === 0) return;
    this.scheduled = true;
    setImmediate(() => {
      this.scheduled = false;
      this.runSlice();
      this.port.flush();
      this.schedule();
    });
  }

  private runSlice(): void {
    const [first] = this.waiting;
    const limitMs = first?.jobs[0]?.limitMs;
    if (limitMs === undefined) return;

    const served: Lane[] = [];
    const inTime = runWithin(limitMs + fixedLimits.sliceMs + 1, () => {
      const deadline = performance.now() + fixedLimits.sliceMs;
      for (const lane of this.waiting) {
        // A lane that needs the other limit keeps its place, and so soon leads a slice.
        if (lane.jobs[0]?.limitMs !== limitMs) continue;
        served.push(lane);
        this.takeTurn(lane, limitMs, deadline);
        if (performance.now() >= deadline) return;
      }
    });
    if (!inTime && this.running) {
      const { lane, job } = this.running;
      job.outcome ??= { reply: failureReply(lane, lane.guest.fail(new TimedOut(limitMs))) };
    }
    this.running = undefined;
    for (const lane of served) this.settle(lane);
  }

  private takeTurn(lane: Lane, limitMs: number, deadline: number): void {
    for (const job of lane.jobs) {
      if (job.limitMs !== limitMs) return;
      this.running = { lane, job };
      try {
        const payload = job.step(lane.guest, deadline);
        if (payload) job.outcome = { reply: replyOf(lane), payload };
      } catch (error) {
        job.outcome = { reply: failureReply(lane, lane.guest.inCall ? lane.guest.fail(error) : error) };
      }
      this.running = undefined;
      if (!job.outcome || isFatal(job.outcome.reply) || performance.now() >= deadline) return;
    }
  }

  private settle(lane: Lane): void {
    const lines = lane.guest.takeOutput();
    if (lines.length > 0) this.port.send({ op: 'output', id: lane.id, lines });
    let done = 0;
    for (const { outcome } of lane.jobs) {
      if (!outcome) break;
      this.port.send(outcome.reply, outcome.payload && [outcome.payload]);
      done++;
      if (!isFatal(outcome.reply)) continue;
      if (outcome.reply.savedAt === undefined) return this.remove(lane.id);
      lane.failed = true;
      done = lane.jobs.length;
      break;
    }
    lane.jobs.splice(0, done);
    this.waiting.delete(lane);
    if (lane.jobs.length > 0) this.waiting.add(lane);
  }
}

const replyOf = ({ id, guest }: Lane): Reply => ({ op: 'reply', id, ...guest.progress });

function failureReply(lane: Lane, error: unknown): Reply {
  if (!(error instanceof GuestFailure)) return { ...replyOf(lane), error: clipReason(messageOf(error)) };
  const { kind, call, sequence, message, fatal } = error;
  return { ...replyOf(lane), failure: { kind, call, sequence, message, fatal } };
}
