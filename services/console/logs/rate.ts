import { HistoryTrimmedError, type Log } from '../sdk.ts';

export const rateSlots = 60;

/**
 * A log's past append rate, from its own timestamps: the sequences at two times differ by the events between.
 * One read settles all the edges up to the event that it finds, so a quiet log costs few.
 */
export class RateHistory {
  /** By time, the first sequence at or after it. */
  private sequences = new Map<number, number>();

  constructor(
    private readonly log: Pick<Log, 'read'>,
    private readonly slotMs: number,
  ) {}

  /** Events a second. The last slot is the one that is under way. */
  async points(nowMs: number, signal?: AbortSignal) {
    const startMs = (Math.floor(nowMs / this.slotMs) - rateSlots + 1) * this.slotMs;
    const edges = Array.from({ length: rateSlots + 1 }, (_, slot) => startMs + slot * this.slotMs);
    const settled = new Map<number, number>();
    const sequences: number[] = [];
    let found: { sequence: number; timestamp: number } | undefined;
    for (const edge of edges) {
      let sequence = this.sequences.get(edge);
      if (sequence === undefined && (!found || found.timestamp < edge))
        found = await this.firstSince(edge, signal);
      // The end of the log moves on, so an edge beyond it is asked for again.
      if (sequence !== undefined || found!.timestamp < Infinity)
        settled.set(edge, sequence ?? found!.sequence);
      sequence ??= found!.sequence;
      sequences.push(sequence);
    }
    this.sequences = settled;
    return edges.slice(0, -1).map((atMs, slot) => ({
      atMs,
      value: (Math.max(0, sequences[slot + 1]! - sequences[slot]!) * 1000) / this.slotMs,
    }));
  }

  private async firstSince(since: number, signal?: AbortSignal) {
    const { events, lastSequence } = await this.log
      .read({ since, limit: 1, signal })
      .catch((error: unknown) => {
        if (error instanceof HistoryTrimmedError) return this.log.read({ limit: 1, signal });
        throw error;
      });
    return events[0] ?? { sequence: lastSequence + 1, timestamp: Infinity };
  }
}
