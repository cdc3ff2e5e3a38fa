// Just enough JSON for these events. What it cannot read traps, which halts the view at that event.

const quote = 0x22;
const backslash = 0x5c;

/** Steps through the fields of one object without copying them. */
export class Fields {
  private at: usize = 0;
  private end: usize = 0;
  private name: usize = 0;
  private nameEnd: usize = 0;

  open(start: usize, length: usize): void {
    this.at = start;
    this.end = start + length;
    assert(this.peek() == 0x7b);
  }

  /** Moves to the next field's value. False at the end of the object. */
  next(): bool {
    if (this.peek() == 0x7d) return false;
    this.at++;
    if (this.peek() == 0x7d) return false;
    this.name = this.skipString();
    this.nameEnd = this.at - 1;
    assert(this.peek() == 0x3a);
    this.at++;
    return true;
  }

  is(name: string): bool {
    if (this.nameEnd - this.name != <usize>name.length) return false;
    for (let index = 0; index < name.length; index++) {
      if (<i32>load<u8>(this.name + index) != name.charCodeAt(index)) return false;
    }
    return true;
  }

  /** A string's text as it is written: escapes are not undone. */
  text(): string {
    const start = this.skipString();
    return String.UTF8.decodeUnsafe(start, this.at - 1 - start);
  }

  integer(): i64 {
    const negative = this.peek() == 0x2d;
    if (negative) this.at++;
    let value: i64 = 0;
    for (let digit = this.peek() - 0x30; digit >= 0 && digit <= 9; digit = this.peek() - 0x30) {
      value = value * 10 + digit;
      this.at++;
    }
    assert(this.peek() == 0x2c || this.peek() == 0x7d);
    return negative ? -value : value;
  }

  skip(): void {
    for (let depth = 0, byte = this.peek(); depth > 0 || (byte != 0x2c && byte != 0x7d); byte = this.peek()) {
      if (byte == 0x7b || byte == 0x5b) depth++;
      if (byte == 0x7d || byte == 0x5d) depth--;
      if (byte == quote) this.skipString();
      else this.at++;
    }
  }

  /** The next byte that is not white space. */
  private peek(): i32 {
    while (this.at < this.end && load<u8>(this.at) <= 0x20) this.at++;
    assert(this.at < this.end);
    return load<u8>(this.at);
  }

  /** Returns where the string's text starts. */
  private skipString(): usize {
    assert(this.peek() == quote);
    const start = this.at + 1;
    let at = start;
    while (at < this.end && load<u8>(at) != quote) at += load<u8>(at) == backslash ? 2 : 1;
    assert(at < this.end);
    this.at = at + 1;
    return start;
  }
}
