import { Ajv2020 } from 'ajv/dist/2020.js';
import { fullFormats } from 'ajv-formats/dist/formats.js';
import { expect } from 'vitest';
import { findGap } from '../../services/schemas/compatibility/prover.ts';
import { normalize } from '../../services/schemas/normalize.ts';
import { fc } from '../support/properties.ts';
import { pairs, values } from './generators.ts';

export const gapBetween = (source: unknown, target: unknown) =>
  findGap(normalize(JSON.stringify(source), 'source'), normalize(JSON.stringify(target), 'target'));

/** By a stock validator, on the schema as it was written. */
function verdictsOf(schema): boolean[] {
  const options = { strict: false, meta: false, validateSchema: false, formats: fullFormats };
  const validate = new Ajv2020({ ...options, code: { optimize: false } }).compile(schema);
  return values.map((value) => validate(value));
}

/** Looks for a value that refutes a proof, in both directions of each pair. */
export function assertSound(numRuns: number): void {
  const seen = { proven: 0, refuted: 0 };
  const property = fc.property(pairs, (pair) => {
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
