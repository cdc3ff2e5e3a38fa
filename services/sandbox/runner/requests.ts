import { noBytes } from '../../common/binary.ts';
import { messageOf } from '../../common/errors.ts';
import { fixedLimits, type SandboxLimits } from '../limits.ts';
import type { Call, Notice } from '../protocol.ts';
import { TimedOut } from './diagnose.ts';
import { EventCursor } from './events.ts';
import { Guest } from './guest.ts';
import { type LoadedProgram, loadProgram } from './link.ts';
import type { Stepwise } from './pieces.ts';
import type { Job, Scheduler } from './scheduler.ts';

/** Turns the parent's requests into programs, guests and jobs. */
export class Requests {
  /** A program that would not load is kept as its error, for the `open` that follows. */
  private readonly programs = new Map<string, LoadedProgram | Error>();

  constructor(
    private readonly limits: SandboxLimits,
    private readonly scheduler: Scheduler,
  ) {}

  handle(request: Call | Notice, payload: Buffer): void {
    if (request.op === 'load') {
      this.programs.set(request.programId, tryLoad(payload));
    } else if (request.op === 'forget') {
      this.programs.delete(request.programId);
    } else if (request.op === 'close') {
      this.scheduler.remove(request.id);
    } else {
      if (request.op === 'open') this.scheduler.add(request.id, new Guest(request));
      this.scheduler.enqueue(request.id, this.jobFor(request, payload));
    }
  }

  private jobFor(call: Call, payload: Buffer): Job {
    const { callMs, longCallMs, queryOutputBytesMax, snapshotBytesMax } = this.limits;
    switch (call.op) {
      case 'open': {
        const program = this.programs.get(call.programId) ?? new Error('The program was never loaded.');
        return withoutAnswer(longCallMs, (guest) => {
          if (program instanceof Error) throw program;
          guest.start(program);
        });
      }
      case 'restore':
        return stepwise(longCallMs, (guest) => guest.restore(call.sequence, call.timestamp, payload));
      case 'apply': {
        let offset = 0;
        const frames = call.frameLengths.map((length) => payload.subarray(offset, (offset += length)));
        const events = new EventCursor(frames, call.until, call.skips);
        return {
          limitMs: callMs,
          step: (guest, deadline) => (guest.apply(events, deadline) ? noBytes : undefined),
        };
      }
      case 'query':
        return { limitMs: callMs, step: (guest) => guest.query(payload, queryOutputBytesMax) };
      case 'queryEach':
        return {
          limitMs: callMs,
          step: (guest, deadline) => guest.queryEach(payload, queryOutputBytesMax, deadline),
        };
      case 'save':
        return withoutAnswer(longCallMs, (guest) => this.scheduler.noteFreed(guest.save()));
      case 'rewind':
        return {
          ...withoutAnswer(longCallMs, (guest) => this.scheduler.noteFreed(guest.rewind())),
          revives: true,
        };
      case 'snapshot':
        return stepwise(longCallMs, (guest) => guest.snapshot(snapshotBytesMax));
    }
  }
}

function withoutAnswer(limitMs: number, run: (guest: Guest) => void): Job {
  return {
    limitMs,
    step(guest) {
      run(guest);
      return noBytes;
    },
  };
}

/** All the steps together get `limitMs`, and more for a large snapshot. Other guests run in between. */
function stepwise(limitMs: number, start: (guest: Guest) => Stepwise<Uint8Array>): Job {
  let work: Stepwise<Uint8Array> | undefined;
  let spentMs = 0;
  return {
    limitMs,
    step(guest, deadline) {
      const startedAt = performance.now();
      work ??= start(guest);
      let step = work.next();
      while (!step.done && performance.now() < deadline) step = work.next();
      if (step.done) return step.value;
      spentMs += performance.now() - startedAt;
      const allowedMs = Math.ceil(limitMs * Math.max(1, step.value / fixedLimits.bytesPerLongCall));
      if (spentMs > allowedMs) throw new TimedOut(allowedMs);
      return undefined;
    },
  };
}

function tryLoad(bytes: Buffer): LoadedProgram | Error {
  try {
    return loadProgram(bytes);
  } catch (error) {
    return new Error(`The program could not be loaded: ${messageOf(error)}`);
  }
}
