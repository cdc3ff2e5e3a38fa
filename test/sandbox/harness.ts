import { createHash } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { MiB } from '../../services/common/limits.ts';
import { emptyHead, encodeFrame, type NewRun } from '../../services/log/frame.ts';
import { compileComponent } from '../../services/sandbox/compile.ts';
import type { Instance } from '../../services/sandbox/instance.ts';
import { decodeProgram, encodeProgram } from '../../services/sandbox/program.ts';
import { type OpenOptions, Sandbox, type SandboxLimits } from '../../services/sandbox/sandbox.ts';
import { guest } from '../support/guests.ts';

export const all = { until: Infinity, skips: [] };

const programs = new Map<string, Promise<Buffer>>();

export function programOf(name: string): Promise<Buffer> {
  if (!programs.has(name)) programs.set(name, guest(name).then(compileComponent));
  return programs.get(name)!;
}

/** The same program, made to go through jco's wrappers. */
export const wrapped = (program: Buffer) => encodeProgram({ ...decodeProgram(program), direct: false });

/** A sandbox that stops with the test. No call runs out of time unless the test sets a limit. */
export function startSandbox(limits: Partial<SandboxLimits> = {}): Sandbox {
  const sandbox = new Sandbox({
    callMs: 60_000,
    longCallMs: 60_000,
    queryOutputBytesMax: 16 * MiB,
    snapshotBytesMax: 256 * MiB,
    ...limits,
  });
  onTestFinished(() => sandbox.stop());
  return sandbox;
}

export async function open(sandbox: Sandbox, what: string | Buffer, options: Partial<OpenOptions> = {}) {
  const program = typeof what === 'string' ? await programOf(what) : what;
  return sandbox.open({
    programId: createHash('sha256').update(program).digest('hex'),
    loadProgram: async () => program,
    memoryBytesMax: 64 * MiB,
    onOutput: () => {},
    ...options,
  });
}

export function runOf(bodies: (string | Uint8Array)[], fields: Partial<NewRun> = {}): NewRun {
  return { timestamp: 1_000, bodies: bodies.map((body) => Buffer.from(body)), ...fields };
}

export function frameOf(start: number, ...runs: NewRun[]): Buffer {
  const nextSequence = runs.reduce((next, run) => next + run.bodies.length, start);
  return encodeFrame({ ...emptyHead, nextSequence, lastTimestamp: runs.at(-1)?.timestamp ?? 0 }, runs);
}

/** Applies events that follow on from where the instance stands. */
export const feed = (instance: Instance, ...bodies: (string | Uint8Array)[]) =>
  instance.apply([frameOf(instance.sequence + 1, runOf(bodies))], all);

export const ask = async (instance: Instance, input = '') =>
  JSON.parse((await instance.query(Buffer.from(input))).output.toString());

/** For the guests that answer with a u32. */
export const countOf = async (instance: Instance) =>
  (await instance.query(Buffer.alloc(0))).output.readUInt32LE();

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
