import { hash } from 'node:crypto';

/** A key, hashed. Event i of a batch and a single event with the key `{key}:{i}` get the same one. */
export interface KeyPrint {
  words: [number, number, number, number];
  /** Undefined for a single event whose key does not end in an index. */
  index: number | undefined;
}

/** One entry stands for an aligned block of a batch's keys, so a large batch takes few entries. */
const blockSizes = [1_024, 32, 1] as const;
const indexedKey = /^(.*):(0|[1-9]\d{0,6})$/s;

/** Four words of hash; the low words of sequence and time; then 16 more bits of each. */
export const entryWords = 7;
const word = 2 ** 32;

/**
 * The idempotency keys of one log's dedup window: keyed 128-bit hashes, oldest first, with an
 * open-addressed table over them. Expiry only moves `start`; the space is won back on a resize.
 */
export class DedupIndex {
  /** The latest time that was given to `expire`. */
  forgottenAtMs = 0;
  private entries = new Uint32Array(0);
  /** An entry's number plus one, or 0 for a free slot. */
  private slots = new Uint32Array(1);
  private start = 0;
  private end = 0;

  /** @param secret keeps tenants from choosing keys that collide. */
  constructor(readonly secret: string) {}

  get size(): number {
    return this.end - this.start;
  }

  get memoryBytes(): number {
    return this.entries.byteLength + this.slots.byteLength;
  }

  /** The live entries, for `addEntries`. They are only valid until the next change. */
  get liveEntries(): Uint32Array {
    return this.entries.subarray(this.start * entryWords, this.end * entryWords);
  }

  /** @param index the event's place in its batch, if it came in one. */
  print(key: string, index?: number): KeyPrint {
    const parts = index === undefined ? indexedKey.exec(key) : null;
    const digest = hash('sha256', this.secret + (parts?.[1] ?? key), 'binary');
    const wordAt = (at: number) =>
      (digest.charCodeAt(at) |
        (digest.charCodeAt(at + 1) << 8) |
        (digest.charCodeAt(at + 2) << 16) |
        (digest.charCodeAt(at + 3) << 24)) >>>
      0;
    return { words: [wordAt(0), wordAt(4), wordAt(8), wordAt(12)], index: parts ? Number(parts[2]) : index };
  }

  /** The sequence of the event `offset` places after the one that was printed. */
  sequenceOf(print: KeyPrint, offset = 0): number | undefined {
    if (this.size === 0) return undefined;
    if (print.index === undefined) return this.find(print, 0);
    const index = print.index + offset;
    for (let level = 0; level < blockSizes.length; level++) {
      const first = this.find(print, tagOf(index, level));
      if (first !== undefined) return first + (index % blockSizes[level]!);
    }
    return undefined;
  }

  /** Remembers `count` consecutive events, from `offset` places after the one that was printed. */
  add(print: KeyPrint, offset: number, count: number, sequence: number, timeMs: number): void {
    if (print.index === undefined) return this.push(print, 0, sequence, timeMs);
    for (let done = 0; done < count;) {
      const index = print.index + offset + done;
      const level = blockSizes.findIndex((size) => index % size === 0 && size <= count - done);
      this.push(print, tagOf(index, level), sequence + done, timeMs);
      done += blockSizes[level]!;
    }
  }

  /** Takes over newer entries from an index with the same secret. */
  addEntries(entries: Uint32Array): void {
    const count = entries.length / entryWords;
    this.reserve(count);
    this.entries.set(entries, this.end * entryWords);
    for (const end = this.end + count; this.end < end;) this.link(this.end++);
  }

  /** Forgets the keys written at or before `timeMs`. */
  expire(timeMs: number): void {
    this.forgottenAtMs = Math.max(this.forgottenAtMs, timeMs);
    const { entries } = this;
    for (; this.start < this.end; this.start++) {
      const at = this.start * entryWords;
      if (entries[at + 5]! + (entries[at + 6]! & 0xffff) * word > timeMs) break;
    }
    if (this.start > 1_024 && this.start > this.size) this.resize(this.size);
  }

  private find({ words }: KeyPrint, tag: number): number | undefined {
    const { entries, slots } = this;
    const first = tagged(words[0], tag);
    for (let slot = this.slotOf(first); slots[slot] !== 0; slot = (slot + 1) % slots.length) {
      const entry = slots[slot]! - 1;
      const at = entry * entryWords;
      if (entries[at] !== first || entry < this.start) continue;
      if (entries[at + 1] !== words[1] || entries[at + 2] !== words[2] || entries[at + 3] !== words[3])
        continue;
      return entries[at + 4]! + (entries[at + 6]! >>> 16) * word;
    }
    return undefined;
  }

  private push({ words }: KeyPrint, tag: number, sequence: number, timeMs: number): void {
    this.reserve(1);
    const { entries } = this;
    const at = this.end * entryWords;
    entries[at] = tagged(words[0], tag);
    entries[at + 1] = words[1];
    entries[at + 2] = words[2];
    entries[at + 3] = words[3];
    entries[at + 4] = sequence % word;
    entries[at + 5] = timeMs % word;
    entries[at + 6] = (Math.floor(sequence / word) << 16) | Math.floor(timeMs / word);
    this.link(this.end++);
  }

  private link(entry: number): void {
    const { slots } = this;
    let slot = this.slotOf(this.entries[entry * entryWords]!);
    while (slots[slot] !== 0) slot = (slot + 1) % slots.length;
    slots[slot] = entry + 1;
  }

  private slotOf(firstWord: number): number {
    return Math.floor((firstWord / word) * this.slots.length);
  }

  private reserve(count: number): void {
    if ((this.end + count) * entryWords > this.entries.length) this.resize(this.size + count);
  }

  /** A quarter to spare, and a table that is at most two thirds full: up to 43 bytes for an entry. */
  private resize(needed: number): void {
    const live = this.liveEntries;
    const capacity = Math.ceil(needed * 1.25) + 64;
    this.entries = new Uint32Array(capacity * entryWords);
    this.slots = new Uint32Array(Math.ceil(capacity * 1.5));
    this.start = this.end = 0;
    this.addEntries(live);
  }
}

/** Tells apart the blocks of one key. 0 is the key by itself. */
const tagOf = (index: number, level: number) => Math.floor(index / blockSizes[level]!) * 4 + level + 1;

/** An odd multiplier gives each tag a word of its own, and spreads neighbours over the table. */
const tagged = (firstWord: number, tag: number) => (firstWord + Math.imul(tag, 0x9e3779b1)) >>> 0;
