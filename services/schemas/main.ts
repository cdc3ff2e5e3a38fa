/** A schema process: it does one job at a time, and ends when its gateway does. */
import { invalid, messageOf, ViewfoldError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { runWithin } from '../common/time-limit.ts';
import { check, compile } from './checking.ts';
import { findGap } from './compatibility/prover.ts';
import { toDraft7 } from './draft7.ts';
import type { Jobs, Outcome, Reply, Request } from './jobs.ts';
import { normalize, readSchema } from './normalize.ts';

/** Undefined if `work` runs out of time or stack. */
function bounded<T>(ms: number, work: () => T): T | undefined {
  let result: T | undefined;
  try {
    runWithin(ms, () => (result = work()));
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  return result;
}

const jobs: Jobs = {
  check,

  admit({ document }) {
    // Half of an event's time, since the first event that a process sees has to wait for the same.
    const ms = limits.schemaCheckMs / 2;
    if (bounded(ms, () => compile(document))) return null;
    throw invalid(`The schema is too complex to compile within ${ms} ms. Simplify it, or split the type.`);
  },

  compare({ source, target }) {
    const prove = () => findGap(normalize(source, 'source'), normalize(target, 'target')) ?? null;
    const found = bounded(limits.schemaCheckMs, prove);
    return found === undefined ? 'too complex' : found;
  },

  describe: ({ document, address }) => JSON.stringify(toDraft7(readSchema(document), address)),
};

function answer({ name, job }: Request): Outcome {
  try {
    return { result: jobs[name](job as never) };
  } catch (error) {
    // What else can throw is Ajv, or the engine over a pattern.
    const known = error instanceof ViewfoldError ? error : undefined;
    return {
      error: (known ?? invalid(`The schema is not valid: ${messageOf(error).slice(0, 500)}.`)).toRecord(),
    };
  }
}

function serve(request: Request): void {
  const before = process.cpuUsage();
  const outcome = answer(request);
  const { user, system } = process.cpuUsage(before);
  process.send!({ ...outcome, processorMs: (user + system) / 1000 } satisfies Reply);
}

process.on('message', serve);
// Keeps Ajv's start from counting against the first tenant.
compile('{}');
process.send!({ result: 'ready', processorMs: 0 } satisfies Reply);
