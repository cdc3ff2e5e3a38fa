/** Checks events against their schemas, in a schema process. */
import { isUtf8 } from 'node:buffer';
import type { ValidateFunction } from 'ajv';
import { LRUCache } from 'lru-cache';
import { asBuffer } from '../common/binary.ts';
import { messageOf } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { runWithin } from '../common/time-limit.ts';
import type { Checked, CheckJob } from './jobs.ts';
import { normalize } from './normalize.ts';
import { compilerOf, faultOf, type Fault } from './validator.ts';

/** Sized by the schemas' texts. The code is some tens of times as large. */
const validators = new LRUCache<string, ValidateFunction>({ maxSize: limits.schemaProcessHeapBytes / 96 });

export function compile(document: string): ValidateFunction {
  const { root, targets } = normalize(document);
  return compilerOf(targets)(root);
}

export function check({ schemas, events, bodies }: CheckJob): Checked {
  const bytes = asBuffer(bodies);
  // The cache is touched outside the time limit, which may stop code at any point.
  const cached = schemas.map(({ id }) => validators.get(id));
  const ready = [...cached];
  const checked: Checked = { count: 0, faults: [] };
  const turnEndMs = performance.now() + limits.schemas.turnMs;
  const inTime = runWithin(limits.schemaCheckMs + limits.schemas.turnMs, () => {
    let [offset, failedAppend] = [0, -1];
    for (const [schema, append, length] of events) {
      const body = bytes.subarray(offset, (offset += length));
      if (append !== failedAppend) {
        const fault = faultIn(body, (ready[schema] ??= compile(schemas[schema]!.document)));
        if (fault) checked.faults.push({ ...fault, event: checked.count });
        if (fault) failedAppend = append;
      }
      if (++checked.count < events.length && performance.now() > turnEndMs) return;
    }
  });
  if (!inTime && checked.count < events.length) {
    const message = `cannot be checked within ${limits.schemaCheckMs} ms. Simplify the schema's patterns and choices`;
    checked.faults.push({ path: '', message, event: checked.count++ });
  }
  schemas.forEach(({ id, document }, index) => {
    if (ready[index] && !cached[index]) validators.set(id, ready[index], { size: 1_024 + document.length });
  });
  return checked;
}

function faultIn(body: Buffer, validate: ValidateFunction): Fault | undefined {
  if (!isUtf8(body)) return { path: '', message: 'is not JSON, since it is not UTF-8' };
  try {
    return validate(JSON.parse(body.toString())) === true ? undefined : faultOf(validate.errors!);
  } catch (error) {
    if (error instanceof SyntaxError) return { path: '', message: `is not JSON (${error.message})` };
    const cause = error instanceof RangeError ? 'it is nested too deeply' : messageOf(error);
    return { path: '', message: `cannot be checked, since ${cause}` };
  } finally {
    // They may be millions, and the validator stays.
    validate.errors = null;
  }
}
