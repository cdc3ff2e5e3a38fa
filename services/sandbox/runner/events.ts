import { ByteReader, FormatError, noBytes } from '../../common/binary.ts';
import { decodeFrame, type StoredRun } from '../../log/frame.ts';

/** Steps through the events of some frames without allocating for each. It can pause between any two. */
export class EventCursor {
  /** The event that `next` moved to. Its body is `run.packedBodies` from `start` to `end`. */
  run!: StoredRun;
  start = 0;
  end = 0;
  /** False for a skipped event and for a control event. */
  applies = false;

  private readonly skips: Set<number>;
  private nextFrame = 0;
  private runs: StoredRun[] = [];
  private nextRun = 0;
  private bodies = new ByteReader(noBytes);
  private nextSequence = 0;
  private runEnd = 0;

  constructor(
    private readonly frames: Uint8Array[],
    private readonly until: number,
    skips: number[],
  ) {
    this.skips = new Set(skips);
  }

  /** Moves to the event `wanted`, and returns false if that is past `until` or past the frames. */
  next(wanted: number): boolean {
    if (wanted > this.until) return false;
    while (wanted >= this.runEnd) if (!this.openRun(wanted)) return false;
    for (; this.nextSequence <= wanted; this.nextSequence++) this.start = this.bodies.skipBytes();
    this.end = this.bodies.offset;
    this.applies = !this.run.control && (this.skips.size === 0 || !this.skips.has(wanted));
    return true;
  }

  private openRun(wanted: number): boolean {
    let run: StoredRun | undefined;
    while (!(run = this.runs[this.nextRun++])) {
      const bytes = this.frames[this.nextFrame++];
      if (!bytes) return false;
      const { startSequence, runs } = decodeFrame(bytes);
      if (startSequence > wanted)
        throw new FormatError(
          `there is a gap: event ${wanted} is next, but a frame starts at ${startSequence}`,
        );
      this.runs = runs;
      this.nextRun = 0;
    }
    this.run = run;
    this.bodies = new ByteReader(run.packedBodies);
    this.nextSequence = run.firstSequence;
    this.runEnd = run.firstSequence + run.count;
    return true;
  }
}
