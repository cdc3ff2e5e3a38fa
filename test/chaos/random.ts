import { createHash } from 'node:crypto';

/** Numbers that depend only on the seed. */
export class Random {
  private readonly seed: string;
  private drawn = 0;

  constructor(seed: string) {
    this.seed = seed;
  }

  /** A whole number from `min` to `max`, inclusive. */
  between(min: number, max: number): number {
    const bits = createHash('sha256').update(`${this.seed} ${this.drawn++}`).digest().readUInt32BE();
    return min + (bits % (max - min + 1));
  }

  oneIn(count: number): boolean {
    return this.between(1, count) === 1;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.between(0, items.length - 1)]!;
  }

  shuffled<T>(items: readonly T[]): T[] {
    const left = [...items];
    return items.flatMap(() => left.splice(this.between(0, left.length - 1), 1));
  }
}
