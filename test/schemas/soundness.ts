import { Validator } from '@cfworker/json-schema';
import { expect } from 'vitest';
import { compile } from '../../services/schemas/checking.ts';
import { findGap } from '../../services/schemas/compatibility/prover.ts';
import { normalize } from '../../services/schemas/normalize.ts';
import { fc } from '../support/properties.ts';
import { pairs, values } from './generators.ts';

export const gapBetween = (source: unknown, target: unknown) =>
  findGap(normalize(JSON.stringify(source), 'source'), normalize(JSON.stringify(target), 'target'));

/** By a validator that shares no code with ours, on the schema as it was written. Ours has to agree. */
function verdictsOf(schema): boolean[] {
  const [theirs, ours] = [new Validator(structuredClone(schema), '2020-12'), compile(JSON.stringify(schema))];
  const verdicts = values.map((value) => theirs.validate(value).valid);
  const disputed = values.find((value, at) => ours(value) !== verdicts[at]);
  expect(JSON.stringify(disputed), `the validators differ on ${JSON.stringify(schema)}`).toBeUndefined();
  return verdicts;
}

function isSupported(schema: unknown): boolean {
  try {
    return Boolean(normalize(JSON.stringify(schema)));
  } catch (error) {
    if (/not supported together/.test(error.message)) return false;
    throw error;
  }
}

/** Looks for a value that refutes a proof, in both directions of each pair. */
export function assertSound(numRuns: number): void {
  const seen = { proven: 0, refuted: 0 };
  const property = fc.property(pairs, (pair) => {
    fc.pre(pair.every(isSupported));
    const verdicts = pair.map(verdictsOf);
    for (const [source, target] of [
      [0, 1],
      [1, 0],
    ]) {
      const lost = values.filter((_, at) => verdicts[source][at] && !verdicts[target][at]);
      if (lost.length > 0) seen.refuted++;
      if (gapBetween(pair[source], pair[target])) continue;
      seen.proven++;
      expect(lost.slice(0, 1), `from ${source} to ${target}`).toEqual([]);
    }
  });
  fc.assert(property, { numRuns });
  // Neither refusing everything nor a lack of telling values would pass.
  expect(Math.min(seen.proven, seen.refuted)).toBeGreaterThan(numRuns / 4);
}
