/** The order that writers ask a log to keep. It is all in the head, so it lasts as long as the log does. */
import { createHash } from 'node:crypto';
import { asBuffer, ByteReader, ByteWriter } from '../common/binary.ts';
import { hasCode, ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Producer } from './proposals.ts';
import { extensionOf, withExtension } from './extensions.ts';
import type { Head } from './frame.ts';

const tags = { producers: 2, orderKey: 3 } as const;
const printBytes = 12;

interface Known {
  epoch: number;
  seq: number;
  wroteAtSecs: number;
}

export const printOf = (id: string) =>
  createHash('sha256').update(id).digest().toString('latin1', 0, printBytes);

const notStarted = (message: string, seq: number) =>
  new ViewfoldError('invalid_request', message, { expected_seq: 0, received_seq: seq });

/** A log's producers while one frame is planned, by the prints of their ids. The longest idle comes first. */
export class Producers {
  private readonly known = new Map<string, Known>();

  /** @param idleAtMs a producer that has not written since then may be forgotten, to make room. */
  constructor(
    head: Head,
    private readonly idleAtMs: number,
  ) {
    const input = new ByteReader(extensionOf(head, tags.producers) ?? new Uint8Array());
    while (!input.done) {
      const print = input.bytes().toString('latin1');
      this.known.set(print, { epoch: input.varint(), seq: input.varint(), wroteAtSecs: input.varint() });
    }
  }

  /** The highest seq that is stored in this epoch. */
  lastSeq(print: string, epoch: number): number | undefined {
    const known = this.known.get(print);
    return known?.epoch === epoch ? known.seq : undefined;
  }

  /** For an append that is not a repeat. */
  whyRefused(print: string, { epoch, seq }: Producer): ViewfoldError | undefined {
    const known = this.known.get(print);
    if (known && epoch < known.epoch) {
      const message = `The producer has moved on to epoch ${known.epoch}. Stop, or claim it with a higher epoch.`;
      return new ViewfoldError('forbidden', message, { producer_epoch: known.epoch });
    }
    if (known && epoch > known.epoch)
      return seq === 0 ? undefined : notStarted('A new Producer-Epoch starts with Producer-Seq 0.', seq);
    // Told of a gap, a producer that was forgotten would wait for good for appends that are long stored.
    if (!known && seq > 0 && this.known.size >= limits.producersPerLogMax)
      return notStarted(
        'The producer is new, or has been forgotten. Start a new epoch at Producer-Seq 0.',
        seq,
      );
    const expected = known ? known.seq + 1 : 0;
    if (seq !== expected) {
      const message = `Producer-Seq is ${seq}, but ${expected} comes next. Send that first.`;
      return new ViewfoldError('sequence_mismatch', message, { expected_seq: expected, received_seq: seq });
    }
    if (known || this.hasRoom()) return undefined;
    const limit = limits.producersPerLogMax;
    const message = `${limit} producers have written inside the dedup window. Use an id again with a higher epoch, wait, or shorten duplicate_window_secs.`;
    return new ViewfoldError('rate_limited', message, { limit });
  }

  record(print: string, { epoch, seq }: Producer, nowMs: number): void {
    if (!this.known.delete(print) && this.known.size >= limits.producersPerLogMax)
      this.known.delete(this.known.keys().next().value!);
    this.known.set(print, { epoch, seq, wroteAtSecs: Math.ceil(nowMs / 1000) });
  }

  storedIn(head: Head): Head {
    if (this.known.size === 0) return head;
    const out = new ByteWriter(32 * this.known.size);
    for (const [print, { epoch, seq, wroteAtSecs }] of this.known)
      out.bytes(Buffer.from(print, 'latin1')).varint(epoch).varint(seq).varint(wroteAtSecs);
    return withExtension(head, tags.producers, out.finish());
  }

  private hasRoom(): boolean {
    if (this.known.size < limits.producersPerLogMax) return true;
    return this.known.values().next().value!.wroteAtSecs * 1000 <= this.idleAtMs;
  }
}

/** Whether an append was refused because the first one of its epoch is not stored. */
export const lacksEpochStart = (error: unknown) =>
  hasCode(error, 'invalid_request') && 'expected_seq' in error.details;

/** An order key has one character for each byte, so comparing the text compares the bytes. */
export function whyOutOfOrder(head: Head, orderKey: string | undefined): ViewfoldError | undefined {
  const stored = orderKey === undefined ? undefined : extensionOf(head, tags.orderKey);
  const last = stored && asBuffer(stored).toString('latin1');
  if (last === undefined || orderKey! > last) return undefined;
  const message = `Stream-Seq must sort after the last one, which is ${JSON.stringify(last)}.`;
  return new ViewfoldError('sequence_mismatch', message);
}

export const withOrderKey = (head: Head, orderKey: string) =>
  withExtension(head, tags.orderKey, Buffer.from(orderKey, 'latin1'));
