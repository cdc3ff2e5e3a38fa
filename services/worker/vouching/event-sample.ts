import { ByteReader } from '../../common/binary.ts';
import { matcherOf } from '../../common/event-types.ts';
import { limits } from '../../common/limits.ts';
import { decodeFrame, type EventHeaders, type StoredRun } from '../../log/frame.ts';
import type { ViewRecord } from '../../views/record.ts';

export interface SampledEvent {
  type: string | undefined;
  headers: EventHeaders | undefined;
  body: Buffer;
}

/** Every `stride`th event of one type. */
interface Spread {
  events: SampledEvent[];
  seen: number;
  stride: number;
}

/** Some of the events that a replay gave to a view: of each type, and from all along the way. */
export class EventSample {
  /** Of all the events passed, also those that the view had no use for. */
  passedBytes = 0;
  private readonly spreads = new Map<string | undefined, Spread>();
  private readonly wants;
  private readonly skips;

  /** It covers the events after `seenUpTo`, up to `until`. */
  constructor(
    { spec, skips }: ViewRecord,
    private seenUpTo: number,
    private readonly until: number,
  ) {
    this.wants = matcherOf(spec.types);
    this.skips = new Set(skips);
  }

  /** Each type's first, then each type's second, and so on. */
  get events(): SampledEvent[] {
    return interleave([...this.spreads.values()].map(({ events }) => events));
  }

  /** A frame may come more than once. */
  see(frame: Uint8Array): void {
    for (const run of decodeFrame(frame).runs) {
      const last = Math.min(run.firstSequence + run.count - 1, this.until);
      if (last <= this.seenUpTo) continue;
      const bodies = new ByteReader(run.packedBodies);
      const spread = !run.control && this.wants(run.type) ? this.spreadOf(run.type) : undefined;
      for (let sequence = run.firstSequence; sequence <= last; sequence++) {
        const start = bodies.skipBytes();
        if (sequence <= this.seenUpTo) continue;
        this.passedBytes += bodies.offset - start + 1;
        if (spread && !this.skips.has(sequence) && spread.seen++ % spread.stride === 0)
          keep(spread, run, run.packedBodies.subarray(start, bodies.offset));
      }
      this.seenUpTo = last;
    }
  }

  private spreadOf(type: string | undefined): Spread {
    const { spreads } = this;
    const key = spreads.has(type) || spreads.size < limits.worker.vouching.typesMax ? type : undefined;
    if (!spreads.has(key)) spreads.set(key, { events: [], seen: 0, stride: 1 });
    return spreads.get(key)!;
  }
}

function keep(spread: Spread, { type, headers }: StoredRun, body: Buffer): void {
  const { eventsPerType, eventBytesMax } = limits.worker.vouching;
  // A copy, since a part would keep its whole frame in memory.
  spread.events.push({ type, headers, body: Buffer.from(body.subarray(0, eventBytesMax)) });
  if (spread.events.length <= eventsPerType) return;
  spread.events = spread.events.filter((_, index) => index % 2 === 0);
  spread.stride *= 2;
}

export function interleave<T>(lists: T[][]): T[] {
  const longest = Math.max(0, ...lists.map(({ length }) => length));
  return Array.from({ length: longest }, (_, index) =>
    lists.flatMap((list) => list.slice(index, index + 1)),
  ).flat();
}
