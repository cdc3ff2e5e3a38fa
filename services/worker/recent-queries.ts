import { asBuffer } from '../common/binary.ts';
import { limits } from '../common/limits.ts';

/** The fields of an input that is a JSON object. */
export function fieldsOf(input: Uint8Array): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(asBuffer(input).toString());
    const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
    return isObject ? (value as Record<string, unknown>) : undefined;
  } catch {
    return undefined;
  }
}

const shapes = new WeakMap<Buffer, string>();

/** Inputs of one shape probably read the same part of a state: the same fields, or the same first of several words. */
export function shapeOf(input: Buffer): string {
  let shape = shapes.get(input);
  if (shape === undefined) {
    const fields = fieldsOf(input);
    shape = fields
      ? `{${Object.keys(fields).sort().join()}`
      : (/^[a-z]+\W|^$/i.exec(input.toString('latin1'))?.[0] ?? '*');
    shapes.set(input, shape);
  }
  return shape;
}

/** Thins out the commonest shape, from its middle, so that no flood of queries pushes out a rare or an early one. */
export function variedAmong(inputs: Buffer[], bytesMax = Infinity): Buffer[] {
  let kept = inputs.filter((input, index) => inputs.findIndex((other) => other.equals(input)) === index);
  const bytes = () => kept.reduce((sum, { length }) => sum + length, 0);
  while (kept.length > limits.worker.recentQueriesMax || bytes() > bytesMax) {
    const commonest = kept
      .map((input) => kept.filter((other) => shapeOf(other) === shapeOf(input)))
      .reduce((most, alike) => (alike.length > most.length ? alike : most));
    kept = kept.filter((input) => input !== commonest[(commonest.length - 1) >> 1]);
  }
  return kept;
}

/** A few of the inputs that a view has answered, for audits and for checking its snapshots. */
export class RecentQueries {
  /** Replaced whenever it changes. */
  inputs: Buffer[] = [];
  private dueAtMs = 0;

  note(input: Uint8Array): void {
    if (
      input.length > limits.worker.recentQueryBytesMax ||
      (this.inputs.length === limits.worker.recentQueriesMax && performance.now() < this.dueAtMs)
    )
      return;
    if (this.inputs.some((known) => known.equals(input))) return;
    this.dueAtMs = performance.now() + limits.worker.recentQuerySampleMs;
    this.inputs = variedAmong([...this.inputs, Buffer.from(input)]);
  }
}
