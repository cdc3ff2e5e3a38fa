export interface Item {
  /** The item's own text, which is not checked. */
  bytes: Buffer;
  /** Its brackets and commas, by which the cost of parsing it can be judged beforehand. */
  values: number;
}

/** Bytes that do not have the outline of one JSON array. */
export class NotAnArray extends Error {}

const [quote, backslash, comma, openArray, closeArray, openObject, closeObject] = Buffer.from('"\\,[]{}');
export const isSpace = (byte: number | undefined) =>
  byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;

/** Cuts a JSON array in UTF-8 into its items without parsing them, so that numbers keep their digits. */
export class ArrayCutter {
  private depth = 0;
  private closed = false;
  private inString = false;
  private escaped = false;
  private values = 0;
  private count = 0;
  /** The start of an item that began in an earlier chunk. */
  private begun: Buffer[] = [];

  /** The items that end in this chunk. */
  *push(chunk: Buffer): Generator<Item> {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (this.inString) {
        this.inString = this.escaped || byte !== quote;
        this.escaped = !this.escaped && byte === backslash;
      } else if (this.depth === 0) {
        if (isSpace(byte)) continue;
        if (this.closed) throw new NotAnArray('something follows the end of the array');
        if (byte !== openArray) throw new NotAnArray('it does not start with "["');
        [this.depth, start] = [1, at + 1];
      } else if (this.depth === 1 && (byte === comma || byte === closeArray)) {
        const item = this.finish(chunk.subarray(start, at), byte === closeArray);
        start = at + 1;
        if (item) yield item;
      } else if (byte === quote) this.inString = true;
      else if (byte === comma) this.values++;
      else if (byte === openArray || byte === openObject)
        [this.depth, this.values] = [this.depth + 1, this.values + 1];
      else if ((byte === closeArray || byte === closeObject) && --this.depth === 0) {
        throw new NotAnArray(`item ${this.count} has a "}" too many`);
      }
    }
    if (this.depth > 0) this.begun.push(chunk.subarray(start));
  }

  end(): void {
    if (!this.closed)
      throw new NotAnArray(this.depth > 0 ? `it ends in the middle of item ${this.count}` : 'it is empty');
  }

  private finish(rest: Buffer, last: boolean): Item | undefined {
    const bytes = this.begun.length > 0 ? Buffer.concat([...this.begun.splice(0), rest]) : rest;
    let [from, to] = [0, bytes.length];
    while (from < to && isSpace(bytes[from])) from++;
    while (from < to && isSpace(bytes[to - 1])) to--;
    if (last) [this.depth, this.closed] = [0, true];
    if (from === to && last && this.count === 0) return undefined;
    if (from === to) throw new NotAnArray(`item ${this.count} is missing`);
    const item = { bytes: bytes.subarray(from, to), values: this.values };
    this.values = 0;
    this.count++;
    return item;
  }
}
