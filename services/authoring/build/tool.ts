import { execFile } from 'node:child_process';
import { promisify, stripVTControlCharacters } from 'node:util';
import { CommandError, messageOf, systemCodeOf } from '../../common/errors.ts';
import { MiB } from '../../common/limits.ts';

export interface Tool {
  program: string;
  /** A sentence on how to get it. */
  installation: string;
}

/** Runs another language's compiler in a project, and returns its stdout. A failure is told in its words. */
export async function runTool(
  { program, installation }: Tool,
  args: string[],
  project: string,
  env: NodeJS.ProcessEnv = {},
): Promise<string> {
  try {
    const options = { cwd: project, env: { ...process.env, ...env }, maxBuffer: 256 * MiB };
    return (await promisify(execFile)(program, args, options)).stdout;
  } catch (cause) {
    if (systemCodeOf(cause) === 'ENOENT')
      throw new CommandError(`Building ${project} needs ${program}, which is not on PATH. ${installation}`);
    const said = stripVTControlCharacters((cause as { stderr?: string }).stderr || messageOf(cause));
    throw new CommandError(`The view could not be built:\n${said.trimEnd()}`, { cause });
  }
}
