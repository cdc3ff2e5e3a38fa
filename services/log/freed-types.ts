/** Remembers the types of freed events, so that a filtered reader can go on if it wanted none of them. */
import { matcherOf } from '../common/event-types.ts';
import type { FreedTypes } from '../common/freed-types.ts';
import { limits } from '../common/limits.ts';
import { decodeFrame } from './frame.ts';
import { scan, seekSequence } from './scan.ts';
import type { LogStream, Tip } from './stream.ts';

/** Where a reader at `from` can go on. Undefined if it has lost an event, or if nobody can tell. */
export function pastFreed(
  freed: FreedTypes | undefined,
  from: number,
  filters: string[],
): number | undefined {
  if (!freed || from < freed.firstSequence || from >= freed.nextSequence) return undefined;
  const wants = matcherOf(filters);
  return freed.types.some(([type, last]) => last >= from && wants(type)) ? undefined : freed.nextSequence;
}

/** Gathers types in the order of their events. When they grow too many, it covers fewer events. */
export class TypeGatherer {
  private firstSequence = 0;
  private nextSequence = 0;
  private readonly lastOf = new Map<string, number>();
  private bytes = 0;

  constructor(known?: FreedTypes) {
    if (!known) return;
    ({ firstSequence: this.firstSequence, nextSequence: this.nextSequence } = known);
    for (const [type, last] of known.types) this.keep(type, last);
  }

  get freed(): FreedTypes {
    return { firstSequence: this.firstSequence, nextSequence: this.nextSequence, types: [...this.lastOf] };
  }

  add({
    type,
    firstSequence,
    count,
  }: {
    type?: string | undefined;
    firstSequence: number;
    count: number;
  }): void {
    if (firstSequence + count <= this.nextSequence) return;
    // Nothing is known of the events in between.
    if (firstSequence > this.nextSequence) this.firstSequence = firstSequence;
    this.nextSequence = firstSequence + count;
    if (type !== undefined) this.keep(type, this.nextSequence - 1);
  }

  private keep(type: string, last: number): void {
    if (!this.lastOf.delete(type)) this.bytes += bytesOf(type);
    this.lastOf.set(type, last);
    if (this.bytes <= limits.log.freedTypeBytesMax) return;
    for (const [oldest, itsLast] of this.lastOf) {
      this.lastOf.delete(oldest);
      this.firstSequence = Math.max(this.firstSequence, itsLast + 1);
      if ((this.bytes -= bytesOf(oldest)) <= limits.log.freedTypeBytesMax) return;
    }
  }
}

const bytesOf = (type: string) => Buffer.byteLength(type) + 16;

/**
 * Adds the types from sequence `from` on, in the frames before `position`. It stops early after a stretch of
 * them. The position that it returns is the first that it has not read.
 */
export async function gatherTypes(
  stream: LogStream,
  tip: Tip,
  known: FreedTypes | undefined,
  { from, position }: { from: number; position: number },
): Promise<{ freed: FreedTypes; position: number }> {
  const gatherer = new TypeGatherer(known);
  const start = await seekSequence(stream, tip, Math.max(from, known?.nextSequence ?? 0));
  let bytes = 0;
  for await (const frames of scan(stream, start, { ...tip, position: position - 1 })) {
    for (const frame of frames) {
      for (const run of decodeFrame(frame.bytes).runs) gatherer.add(run);
      bytes += frame.bytes.length;
      if (bytes > limits.log.typeScanBytes) return { freed: gatherer.freed, position: frame.position + 1 };
    }
  }
  return { freed: gatherer.freed, position };
}
