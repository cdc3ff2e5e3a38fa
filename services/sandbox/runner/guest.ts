import assert from 'node:assert';
import { ByteReader, ByteWriter, noBytes } from '../../common/binary.ts';
import { matcherOf, type TypeMatcher } from '../../common/event-types.ts';
import type { StoredRun } from '../../log/frame.ts';
import { type CallName, GuestFailure } from '../failures.ts';
import { fixedLimits } from '../limits.ts';
import { clipReason, type InstanceSpec, type OutputLine, type Progress } from '../protocol.ts';
import { wasm } from '../webassembly.ts';
import { Budget } from './budget.ts';
import { Declined, diagnose } from './diagnose.ts';
import type { EventCursor } from './events.ts';
import { link, type Linked, type LoadedProgram } from './link.ts';
import type { Machine, Returned } from './machine.ts';
import { restoreInPieces, snapshotInPieces, type Stepwise } from './pieces.ts';
import { Savepoint } from './savepoint.ts';
import { Surroundings } from './surroundings.ts';
import { createImports } from './wasi.ts';

/** One instance of a program, and where in the log it stands. */
export class Guest {
  private sequence: number;
  private timestamp = 0;
  private busyMs = 0;
  private readonly world = new Surroundings();
  private readonly memoryBytesMax: number;
  private budget: Budget;
  private readonly wants: TypeMatcher;
  /** Set by `start`, which is the first call on every guest. */
  private program!: LoadedProgram;
  private linked!: Linked;
  private saved?: { savepoint: Savepoint; sequence: number; timestamp: number; busyMs: number } | undefined;
  /** False once a call was stopped, or an import threw: jco's own code may then have been cut off halfway. */
  private intact = true;
  private lastCall: CallName = 'init';
  /** Stays true when a call throws or is stopped, which tells a guest's failure from any other error. */
  inCall = false;

  constructor({ memoryBytesMax, types, sequence = 0 }: InstanceSpec) {
    this.memoryBytesMax = memoryBytesMax;
    this.budget = new Budget(memoryBytesMax);
    this.wants = matcherOf(types);
    this.sequence = sequence;
  }

  get progress(): Progress {
    const { sequence, timestamp, busyMs, saved } = this;
    const memoryBytes = this.budget.heldBytes;
    return {
      sequence,
      timestamp,
      busyMs,
      memoryBytes,
      savedAt: saved?.sequence,
      savedBytes: saved?.savepoint.bytes ?? 0,
    };
  }

  private get machine(): Machine {
    return this.linked.machine;
  }

  takeOutput(): OutputLine[] {
    return this.world.output.take();
  }

  start(program: LoadedProgram): void {
    this.begin('init', 0, 0);
    this.program = program;
    this.linked = link(program, createImports(this.world), this.budget);
    this.machine.init();
    this.end();
  }

  /** Replaces the savepoint, if the program allows one. Returns how much memory that leaves to collect. */
  save(): number {
    if (!this.program.rewindable) return 0;
    const { sequence, timestamp, busyMs } = this;
    const spare = this.saved?.savepoint;
    // Should a time-out stop the copying, half a copy must not be left.
    this.saved = undefined;
    this.lastCall = 'snapshot';
    const savepoint = new Savepoint(this.linked, spare);
    this.saved = { savepoint, sequence, timestamp, busyMs };
    return spare && spare.bytes !== savepoint.bytes ? spare.bytes : 0;
  }

  /** Goes back to the savepoint, however the last call ended. Returns how much memory that leaves to collect. */
  rewind(): number {
    const { saved } = this;
    assert(saved, 'there is no savepoint');
    const { savepoint, sequence, timestamp, busyMs } = saved;
    // A new instance is several times dearer, since the system must hand it each page. But only it frees memory.
    const reusable =
      this.intact &&
      this.linked.handles.calm &&
      this.budget.heldBytes - savepoint.bytes <= fixedLimits.surplusBytesMax;
    const droppedBytes = reusable ? 0 : this.budget.heldBytes;
    this.saved = undefined;
    this.begin('restore', 0, 0);
    if (!reusable) {
      this.budget = new Budget(this.memoryBytesMax);
      this.linked = link(this.program, createImports(this.world), this.budget);
    }
    savepoint.copyTo(this.linked);
    this.end();
    Object.assign(this, { saved, sequence, timestamp, busyMs, intact: true });
    return droppedBytes;
  }

  *restore(sequence: number, timestamp: number, state: Uint8Array): Stepwise<Uint8Array> {
    this.begin('restore', sequence, timestamp);
    const { pieces } = this.linked;
    if (pieces) yield* restoreInPieces(pieces, state);
    else this.enter(() => this.machine.restore(state));
    this.end();
    this.sequence = sequence;
    this.timestamp = timestamp;
    return noBytes;
  }

  query(input: Uint8Array, bytesMax: number): Uint8Array {
    this.lastCall = 'query';
    return this.enter(() => this.answer(input, bytesMax));
  }

  /** Starts no query after `deadline` but the first. */
  queryEach(packed: Uint8Array, bytesMax: number, deadline: number): Uint8Array {
    const [inputs, outputs] = [new ByteReader(packed), new ByteWriter()];
    this.lastCall = 'query';
    this.enter(() => {
      do {
        outputs.bytes(this.answer(inputs.bytes(), bytesMax));
      } while (!inputs.done && outputs.length < fixedLimits.answerListBytes && performance.now() < deadline);
    });
    return outputs.finish();
  }

  *snapshot(bytesMax: number): Stepwise<Uint8Array> {
    const { pieces } = this.linked;
    this.begin('snapshot', this.sequence, this.timestamp);
    const returned = pieces
      ? yield* snapshotInPieces(pieces, bytesMax)
      : this.enter(() => this.machine.snapshot(bytesMax));
    return this.finish(returned, bytesMax);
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

  /** Describes how the last call ended. After a fatal failure, the guest must be rewound or dropped. */
  fail(error: unknown): GuestFailure {
    const { output } = this.world;
    const { kind, what } = diagnose({ error, lastWords: output.lastWords, refusal: this.budget.refusal });
    this.end();
    this.intact &&= error instanceof wasm.RuntimeError || error instanceof Declined;
    const call = this.lastCall;
    return new GuestFailure(
      kind,
      call,
      call === 'append' ? this.sequence + 1 : this.sequence,
      clipReason(`${call} ${what}`),
      // A guest that has used up its memory would keep it.
      !(error instanceof Declined) || kind === 'memory',
    );
  }

  private answer(input: Uint8Array, bytesMax: number): Uint8Array {
    this.begin('query', this.sequence, this.timestamp);
    const query: Surroundings['query'] = (this.world.query = {});
    const returned = this.machine.query(input, bytesMax);
    if (query.failure !== undefined) throw new Declined(query.failure);
    return this.finish(returned, bytesMax);
  }

  private finish(returned: Returned, bytesMax: number): Uint8Array {
    const call = this.lastCall;
    this.end();
    if (typeof returned !== 'number') return returned;
    const message = `${call} returned ${returned} bytes; the limit is ${bytesMax}.`;
    throw new GuestFailure('too_large', call, this.sequence, message, false);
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
