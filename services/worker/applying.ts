import { limits } from '../common/limits.ts';
import type { Service } from '../common/service.ts';
import { Follower } from '../log/follower.ts';
import type { LogStream, PlacedFrame } from '../log/stream.ts';
import type { Instance } from '../sandbox/instance.ts';

/** Feeds an instance with its log, a step at a time. */
export class Applier implements Service {
  follower: Follower;
  /** The frames at hand and to come hold every event after this. */
  private holdsAfter: number;
  private frames: PlacedFrame[] = [];
  /** While the instance is behind, the next frames are read as it applies these. */
  private ahead?: Promise<PlacedFrame[]> | undefined;
  private framesTaken = 0;
  private eventsPerStep = 64;

  constructor(
    private readonly stream: LogStream,
    private readonly instance: Instance,
    private readonly onFrame: () => void,
  ) {
    this.follower = new Follower(stream, instance.sequence + 1, onFrame);
    this.holdsAfter = instance.sequence;
  }

  /** About how long it would take to do again what this applier has done. */
  get workMs(): number {
    return this.instance.busyMs + this.framesTaken * limits.leader.frameReadMs;
  }

  /** Applies some more events, none past `until`. False when there are none for now. */
  async step(until: number, skips: number[]): Promise<boolean> {
    const { instance } = this;
    const { sequence, busyMs } = instance;
    if (sequence >= until) return false;
    if (this.frames.length === 0) {
      const taking = this.ahead ?? this.follower.take();
      this.ahead = undefined;
      this.frames = await taking;
      this.framesTaken += this.frames.length;
      if (this.frames.length === 0) return false;
      if (this.frames.at(-1)!.head.nextSequence <= Math.min(until, this.follower.lastSequence)) {
        this.ahead = this.follower.take();
        this.ahead.catch(() => {});
      }
    }
    const last = Math.min(until, sequence + this.eventsPerStep);
    const frames = this.frames.filter((frame) => frame.startSequence <= last).map((frame) => frame.bytes);
    const { nats, address } = this.stream;
    await nats.throttle.wait(
      address.tenantId,
      frames.reduce((sum, frame) => sum + frame.length, 0),
    );
    await instance.apply(frames, {
      until: last,
      skips: skips.filter((skip) => skip > sequence && skip <= last),
    });
    this.frames = this.frames.filter((frame) => frame.head.nextSequence - 1 > instance.sequence);
    this.holdsAfter = instance.sequence;
    const fitting =
      (limits.leader.stepMs * (instance.sequence - sequence)) / Math.max(instance.busyMs - busyMs, 0.001);
    this.eventsPerStep = Math.max(1, Math.min(Math.floor(fitting), 8 * this.eventsPerStep, 1_000_000));
    return true;
  }

  /** Goes on from where the instance stands after a rewind. */
  rewound(): void {
    const { sequence } = this.instance;
    const first = this.frames[0]?.startSequence ?? Infinity;
    if (sequence >= Math.min(this.holdsAfter, first - 1)) return;
    const { lastSequence } = this.follower;
    this.follower.stop();
    this.follower = Object.assign(new Follower(this.stream, sequence + 1, this.onFrame), { lastSequence });
    [this.frames, this.ahead, this.holdsAfter] = [[], undefined, sequence];
  }

  stop(): void {
    this.follower.stop();
  }
}
