import assert from 'node:assert';
import { limits } from '../common/limits.ts';
import type { Service } from '../common/service.ts';
import type { Head } from './frame.ts';
import { onFrames, type LiveFrame } from './live.ts';
import { gapBefore, seekSequence } from './scan.ts';
import { logGone, placeFrame, type LogStream, type PlacedFrame } from './stream.ts';

/**
 * Gives a log's frames in order from some sequence on, as fast as its user takes them.
 * Live frames are only a shortcut: whatever is dropped or missed is read from storage.
 */
export class Follower implements Service {
  /** The highest sequence that the log is known to have. */
  lastSequence = 0;
  /** Of the newest frame that has been taken or passed over. */
  head?: Head;
  private readonly live: { stop(): void };
  private held: LiveFrame[] = [];
  private heldBytes = 0;
  private position?: number;
  private unsure = true;
  private reconnects: number;

  constructor(
    private readonly stream: LogStream,
    private nextSequence: number,
    onFrame: () => void,
  ) {
    this.reconnects = stream.nats.traffic.live.reconnects;
    this.live = onFrames(stream, (frame) => {
      if (!frame || this.heldBytes > limits.log.heldBytesMax) this.unsure = true;
      else {
        this.held.push(frame);
        this.heldBytes += frame.bytes.length + limits.log.heldFrameBytes;
      }
      onFrame();
    });
  }

  /** Makes the next `take` ask storage, in case the last live frame was missed. */
  doubt(): void {
    this.unsure = true;
  }

  /** The next frames that hold events, or none for now. The first may start before the sequence wanted. */
  async take(): Promise<PlacedFrame[]> {
    const live = this.takeLive();
    if (live.length > 0) return live;
    const { reconnects } = this.stream.nats.traffic.live;
    while (this.unsure || this.nextSequence <= this.lastSequence || this.reconnects !== reconnects) {
      this.unsure = false;
      this.reconnects = reconnects;
      const stored = await this.readStored().catch((error: unknown) => {
        this.unsure = true;
        throw error;
      });
      if (stored.length === 0) break;
      this.unsure = true;
      const frames = stored.filter((frame) => this.accept(frame));
      if (frames.length > 0) return frames;
    }
    return [];
  }

  stop(): void {
    this.live.stop();
  }

  private takeLive(): PlacedFrame[] {
    const frames = this.held.map(({ position, bytes }) => placeFrame(position, bytes));
    this.held = [];
    this.heldBytes = 0;
    return frames.filter((frame) => {
      this.lastSequence = Math.max(this.lastSequence, frame.head.nextSequence - 1);
      return this.position !== undefined && frame.startSequence <= this.nextSequence && this.accept(frame);
    });
  }

  private async readStored(): Promise<PlacedFrame[]> {
    if (this.position === undefined) {
      const tip = await this.stream.tip();
      this.lastSequence = Math.max(this.lastSequence, tip.head.nextSequence - 1);
      this.position = await seekSequence(this.stream, tip, this.nextSequence);
      if (this.position > tip.position && tip.head.nextSequence === this.nextSequence) this.head = tip.head;
    }
    const frames = await this.stream.read(this.position, limits.log.framesPerRead);
    let { nextSequence } = this;
    for (const frame of frames) {
      if (frame.startSequence > nextSequence) throw await gapBefore(this.stream, nextSequence, frame);
      nextSequence = Math.max(nextSequence, frame.head.nextSequence);
    }
    return frames;
  }

  private accept(frame: PlacedFrame): boolean {
    if (frame.head.deleted) throw logGone();
    // A view that took this frame would be built on a history with a hole in it.
    assert(frame.startSequence <= this.nextSequence);
    if (frame.position >= (this.position ?? 0)) this.head = frame.head;
    this.position = Math.max(this.position ?? 0, frame.position + 1);
    if (frame.head.nextSequence <= this.nextSequence) return false;
    this.nextSequence = frame.head.nextSequence;
    this.lastSequence = Math.max(this.lastSequence, this.nextSequence - 1);
    return true;
  }
}
