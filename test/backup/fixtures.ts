import { join } from 'node:path';
import { expect } from 'vitest';
import { scratchFolder } from '../embedded/fixtures.ts';
import { launch, type Env } from '../support/command.ts';

export const scratchFile = () => join(scratchFolder(), 'viewfold.backup');

/** The summary of a command that must succeed. */
export async function succeed(args: string[], env: Env = {}) {
  const { code, stdout, stderr } = await launch([...args, '--json'], { env }).exited;
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** The last line of a command that must fail, without a stack. */
export async function fail(args: string[], env: Env = {}) {
  const { code, stdout, stderr } = await launch(args, { env }).exited;
  expect({ code, stdout }, stderr).toEqual({ code: 1, stdout: '' });
  expect(stderr).not.toMatch(/^\s+at /m);
  return stderr.trimEnd().split('\n').at(-1);
}
