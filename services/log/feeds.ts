import { limits } from '../common/limits.ts';
import { persist } from '../nats/nats.ts';
import { Bell } from '../common/waiting.ts';
import { Follower } from './follower.ts';
import type { Head } from './frame.ts';
import { PageBuilder, type Page, type Range } from './reader.ts';
import type { LogStream, PlacedFrame } from './stream.ts';

/** The live end of one log, for all who read it through this gateway. */
class Feed {
  readonly bells = new Set<Bell>();
  readonly bell = new Bell();
  head?: Head;
  error?: Error;
  private recent: { frame: PlacedFrame; atMs: number }[] = [];

  /** Undefined when the range starts before the frames that are at hand. */
  pageOf(range: Range & { from: number }): Page | undefined {
    const { head, recent } = this;
    if (!head || range.from < (recent[0]?.frame.startSequence ?? head.nextSequence)) return undefined;
    const builder = new PageBuilder(head, range);
    for (const { frame } of recent) builder.add(frame);
    return builder.page;
  }

  async follow(stream: LogStream, onEnd: () => void): Promise<void> {
    let follower: Follower | undefined;
    try {
      const { head } = await stream.tip();
      const following = (follower = new Follower(stream, head.nextSequence, this.bell.ring));
      while (this.bells.size > 0) {
        const frames = await persist(() => following.take());
        const before = this.head;
        this.keep(frames, follower.head ?? head);
        if (this.head !== before) for (const bell of this.bells) bell.ring();
        if (frames.length === 0 && !(await this.bell.wait(limits.log.feedDoubtMs))) follower.doubt();
      }
    } catch (error) {
      this.error = error as Error;
    }
    follower?.stop();
    onEnd();
    for (const bell of this.bells) bell.ring();
  }

  private keep(frames: PlacedFrame[], head: Head): void {
    const atMs = performance.now();
    const all = [...this.recent, ...frames.map((frame) => ({ frame, atMs }))];
    let bytes = 0;
    const tooOld = all.findLastIndex(
      (kept) =>
        (bytes += kept.frame.bytes.length + limits.log.heldFrameBytes) > limits.log.feedRecentMax.bytes ||
        atMs - kept.atMs > limits.log.feedRecentMax.ms,
    );
    this.recent = all.slice(tooOld + 1);
    this.head = head;
  }
}

export interface Listener {
  pageOf: Feed['pageOf'];
  /** Resolves once the log has `sequence` or is closed, when the time is up, or when the signal aborts. */
  waitFor(sequence: number, deadlineMs: number, signal: AbortSignal): Promise<void>;
  close(): void;
}

/** One follower for each log that has live readers, however many they are. */
export class Feeds {
  private readonly feeds = new Map<string, Feed>();

  listen(stream: LogStream): Listener {
    const { id } = stream.address;
    const known = this.feeds.get(id);
    const feed = known ?? new Feed();
    const bell = new Bell();
    feed.bells.add(bell);
    if (!known) {
      this.feeds.set(id, feed);
      void feed.follow(stream, () => this.feeds.delete(id));
    }
    return {
      pageOf: (range) => feed.pageOf(range),
      async waitFor(sequence, deadlineMs, signal) {
        const there = () => feed.head && (feed.head.nextSequence > sequence || feed.head.closed);
        signal.addEventListener('abort', bell.ring);
        while (!there() && !feed.error && !signal.aborted && performance.now() < deadlineMs) {
          await bell.wait(Math.min(deadlineMs - performance.now(), 60_000));
        }
        signal.removeEventListener('abort', bell.ring);
        if (feed.error) throw feed.error;
      },
      close() {
        feed.bells.delete(bell);
        if (feed.bells.size === 0) feed.bell.ring();
      },
    };
  }
}
