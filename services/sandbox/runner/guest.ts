import { ByteReader, ByteWriter } from '../../common/binary.ts';
import { matcherOf, type TypeMatcher } from '../../common/event-types.ts';
import type { StoredRun } from '../../log/frame.ts';
import { type CallName, GuestFailure } from '../failures.ts';
import { fixedLimits } from '../limits.ts';
import { clipReason, type InstanceSpec, type OutputLine, type Progress } from '../protocol.ts';
import { Budget } from './budget.ts';
import { diagnose } from './diagnose.ts';
import type { EventCursor } from './events.ts';
import { link, type LoadedProgram } from './link.ts';
import type { Machine, Returned } from './machine.ts';
import { Surroundings } from './surroundings.ts';
import { createImports } from './wasi.ts';

/** One instance of a program, and where in the log it stands. */
export class Guest {
  private sequence: number;
  private timestamp = 0;
  private busyMs = 0;
  private readonly world = new Surroundings();
  private readonly budget: Budget;
  private readonly wants: TypeMatcher;
  /** Set by `start`, which is the first call on every guest. */
  private machine!: Machine;
  private lastCall: CallName = 'init';
  /** Stays true when a call throws or is stopped, which tells a guest's failure from any other error. */
  inCall = false;

  constructor({ memoryBytesMax, types, sequence = 0 }: InstanceSpec) {
    this.budget = new Budget(memoryBytesMax);
    this.wants = matcherOf(types);
    this.sequence = sequence;
  }

  get progress(): Progress {
    const { sequence, timestamp, busyMs } = this;
    return { sequence, timestamp, busyMs, memoryBytes: this.budget.memoryBytes };
  }

  takeOutput(): OutputLine[] {
    return this.world.output.take();
  }

  start(program: LoadedProgram): void {
    this.begin('init', 0, 0);
    this.machine = link(program, createImports(this.world), this.budget);
    this.machine.init();
    this.end();
  }

  restore(sequence: number, timestamp: number, state: Uint8Array): void {
    this.begin('restore', sequence, timestamp);
    this.enter(() => this.machine.restore(state));
    this.end();
    this.sequence = sequence;
    this.timestamp = timestamp;
  }

  query(input: Uint8Array, bytesMax: number): Uint8Array {
    return this.read('query', bytesMax, () => this.machine.query(input, bytesMax));
  }

  /** Starts no query after `deadline` but the first. */
  queryEach(packed: Uint8Array, bytesMax: number, deadline: number): Uint8Array {
    const [inputs, outputs] = [new ByteReader(packed), new ByteWriter()];
    this.lastCall = 'query';
    this.enter(() => {
      do {
        const input = inputs.bytes();
        this.begin('query', this.sequence, this.timestamp);
        outputs.bytes(this.finish(this.machine.query(input, bytesMax), bytesMax));
      } while (!inputs.done && outputs.length < fixedLimits.answerListBytes && performance.now() < deadline);
    });
    return outputs.finish();
  }

  snapshot(bytesMax: number): Uint8Array {
    return this.read('snapshot', bytesMax, () => this.machine.snapshot(bytesMax));
  }

  /** Applies at least one event, and starts none after `deadline`. Returns whether it reached the end. */
  apply(events: EventCursor, deadline: number): boolean {
    // On a stalled machine the time-out can also strike between two events.
    this.lastCall = 'append';
    return this.enter(() => {
      let now = performance.now();
      do {
        const sequence = this.sequence + 1;
        if (!events.next(sequence)) return true;
        if (events.applies && this.wants(events.run.type)) {
          const { run } = events;
          this.begin('append', sequence, run.timestamp, run);
          this.machine.append(run.packedBodies, events.start, events.end);
          this.end();
          this.timestamp = run.timestamp;
        }
        this.sequence = sequence;
        const before = now;
        now = performance.now();
        if (events.applies) this.busyMs += now - before;
      } while (now < deadline);
      return false;
    });
  }

  /** Describes how the last call ended. The guest must not be called again. */
  fail(error: unknown): GuestFailure {
    const { output } = this.world;
    const { kind, what } = diagnose({ error, lastWords: output.lastWords, refusal: this.budget.refusal });
    output.endCall();
    const call = this.lastCall;
    return new GuestFailure(
      kind,
      call,
      call === 'append' ? this.sequence + 1 : this.sequence,
      clipReason(`${call} ${what}`),
    );
  }

  private read(call: CallName, bytesMax: number, body: () => Returned): Uint8Array {
    this.begin(call, this.sequence, this.timestamp);
    return this.finish(this.enter(body), bytesMax);
  }

  private finish(returned: Returned, bytesMax: number): Uint8Array {
    const call = this.lastCall;
    this.end();
    if (typeof returned !== 'number') return returned;
    const message = `${call} returned ${returned} bytes; the limit is ${bytesMax}.`;
    throw new GuestFailure('too_large', call, this.sequence, message);
  }

  /** Carries an error around jco, which would take even a damaged frame for a trap and shut the instance. */
  private enter<T>(body: () => T): T {
    let value!: T;
    let thrown: { error: unknown } | undefined;
    try {
      this.machine.enter(() => {
        try {
          value = body();
        } catch (error) {
          thrown = { error };
        }
      });
    } catch (error) {
      // jco has shut the instance, over something that the last call left behind.
      this.inCall = true;
      thrown ??= { error };
    }
    if (thrown) throw thrown.error;
    return value;
  }

  private begin(call: CallName, sequence: number, timestamp: number, run?: StoredRun): void {
    this.lastCall = call;
    this.world.beginCall(sequence, timestamp, run);
    this.inCall = true;
  }

  private end(): void {
    this.inCall = false;
    this.world.output.endCall();
    // The run would keep its whole frame in memory.
    this.world.run = undefined;
  }
}
