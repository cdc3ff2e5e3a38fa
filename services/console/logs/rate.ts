import { HistoryTrimmedError, type Log } from '../sdk.ts';

export const rateSlots = 60;

/**
 * A log's past append rate, from its own timestamps: the sequences at two times differ by the events between.
 * One read settles all the edges up to the event that it finds, so a quiet log costs few.
 */
export class RateHistory {
  /** By time, the first sequence at or after it. */
  private readonly settled = new Map<number, number>();

  constructor(
    private readonly log: Pick<Log, 'read'>,
    private readonly slotMs: number,
  ) {}

  /** Events a second. The last slot is the one that is under way. */
  async points(nowMs: number, signal?: AbortSignal) {
    const startMs = (Math.floor(nowMs / this.slotMs) - rateSlots + 1) * this.slotMs;
    const edges = Array.from({ length: rateSlots + 1 }, (_, slot) => startMs + slot * this.slotMs);
    for (const edge of this.settled.keys()) if (edge < startMs) this.settled.delete(edge);
    const found = new Map(this.settled);
    const unknown = edges.filter((edge) => !found.has(edge));
    await this.find(unknown, found, signal);
    const sequences = edges.map((edge) => found.get(edge)!);
    return edges.slice(0, -1).map((atMs, slot) => ({
      atMs,
      value: (Math.max(0, sequences[slot + 1]! - sequences[slot]!) * 1000) / this.slotMs,
    }));
  }

  private async find(
    edges: number[],
    found: Map<number, number>,
    signal?: AbortSignal,
    lanes = 4,
  ): Promise<void> {
    if (edges.length === 0) return;
    const { sequence, timestamp } = await this.firstSince(edges[0]!, signal);
    const rest = edges.slice(1).filter((edge) => edge > timestamp);
    for (const edge of edges.slice(0, edges.length - rest.length)) {
      found.set(edge, sequence);
      // The end of the log moves on, so an edge beyond it is asked for again.
      if (timestamp < Infinity) this.settled.set(edge, sequence);
    }
    const share = Math.ceil(rest.length / lanes);
    const shares = Array.from({ length: lanes }, (_, lane) => rest.slice(lane * share, (lane + 1) * share));
    await Promise.all(shares.map((each) => this.find(each, found, signal, 1)));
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
