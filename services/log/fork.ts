/** Copies the start of a log into a new one that nobody can reach yet. */
import { ByteReader } from '../common/binary.ts';
import { unavailable } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { metadataBytes } from './proposals.ts';
import { commitFrame } from './commit.ts';
import { decodeFrame, emptyHead, encodeFrame, type Head, type NewRun, type StoredRun } from './frame.ts';
import { gapBefore, scan, seekSequence } from './scan.ts';
import type { LogStream, Tip } from './stream.ts';
import { historyTrimmed, trimmedTimestampOf, withTrimPoint } from './trim-point.ts';

export interface Copy {
  /** The last sequence to copy. The source's tip has it. */
  until: number;
  /** Cuts the event at `until` to this length. */
  lastBytes?: number | undefined;
  /** Has each frame stored, or throws to end the copy. */
  admit: (bytes: number, store: () => Promise<boolean>) => Promise<boolean>;
}

/** The events keep their sequences, timestamps, types and headers. Nothing that a writer relies on is copied. */
export async function copyEvents(
  source: { stream: LogStream; tip: Tip },
  target: { stream: LogStream; writer: string; nowMs: number },
  { until, lastBytes, admit }: Copy,
): Promise<void> {
  const { firstSequence } = source.tip.head;
  if (until < firstSequence - 1) throw historyTrimmed(firstSequence, 'Fork at a later sequence.');
  const { writer, nowMs: writtenAtMs } = target;
  let head: Head = { ...emptyHead, writer, term: 1, writtenAtMs, nextSequence: firstSequence };
  if (firstSequence > 1) {
    const lastTimestamp = Math.max(0, trimmedTimestampOf(source.tip.head));
    head = withTrimPoint({ ...head, lastTimestamp }, firstSequence, lastTimestamp);
  }

  let [runs, bytes, position] = [[] as NewRun[], 0, 0];
  const store = async () => {
    const frame = encodeFrame(head, runs, bytes);
    const commit = () =>
      commitFrame(target.stream, frame, position++, 'frame', performance.now() + limits.storageWaitMs);
    if (!(await admit(frame.length, commit)))
      throw unavailable('The fork was disturbed, and has been undone. Try again.');
    [runs, bytes] = [[], 0];
  };

  for await (const stored of runsOf(source.stream, source.tip, firstSequence, until)) {
    const bodies = bodiesOf(stored, head.nextSequence, until);
    head.nextSequence += bodies.length;
    if (head.nextSequence > until && lastBytes !== undefined)
      bodies.push(bodies.pop()!.subarray(0, lastBytes));
    const { timestamp, type, headers } = stored;
    const bodyBytes = bodies.reduce((sum, body) => sum + body.length, 0);
    head.totalBytes += bodyBytes;
    head.lastTimestamp = Math.max(head.lastTimestamp, timestamp);
    // Headers that the runs of a batch share are encoded once.
    const shared = headers === runs.at(-1)?.headers;
    bytes += 24 + bodyBytes + 3 * bodies.length + metadataBytes({ type, headers: shared ? [] : headers });
    runs.push({ timestamp, type, headers, bodies });
    if (bytes >= limits.log.forkFrameBytesTarget) await store();
  }
  if (runs.length > 0 || (position === 0 && firstSequence > 1)) await store();
}

/** The runs that hold the events from `from` to `until`. */
async function* runsOf(stream: LogStream, tip: Tip, from: number, until: number): AsyncGenerator<StoredRun> {
  if (from > until) return;
  let next = from;
  const position = await seekSequence(stream, tip, from);
  for await (const frames of scan(stream, position, tip, limits.log.framesPerRead)) {
    for (const frame of frames) {
      if (frame.startSequence > next) throw await gapBefore(stream, next, frame);
      for (const run of decodeFrame(frame.bytes).runs) {
        if (run.firstSequence + run.count <= next) continue;
        yield run;
        next = run.firstSequence + run.count;
        if (next > until) return;
      }
    }
  }
  // A purge has overtaken the copy.
  throw await gapBefore(stream, next, await stream.frameFrom(position));
}

function bodiesOf({ firstSequence, count, packedBodies }: StoredRun, from: number, until: number): Buffer[] {
  const input = new ByteReader(packedBodies);
  const length = Math.min(count, until - firstSequence + 1);
  return Array.from({ length }, () => input.bytes()).slice(from - firstSequence);
}
