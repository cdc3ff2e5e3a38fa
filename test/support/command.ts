/** Runs the compiled `viewfold` command as a real process. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { packagePath } from '../../services/common/paths.ts';

export type Env = Record<string, string | number | undefined>;

export const mainFile = packagePath('dist/services/cli/main.js');

/** The environment without the developer's own settings, apart from where NATS is. */
export function cleanEnv(env: Env = {}): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !/^VIEWFOLD_(?!NATS_BINARY)/.test(name));
  const given = Object.entries(env).map(([name, value]) => [name, value?.toString()]);
  return Object.fromEntries([...inherited, ...given]);
}

export type Running = ReturnType<typeof launch>;

/** `command` replaces `node main.js`. */
export function launch(
  args: string[],
  { env = {} as Env, cwd = '.', command = [process.execPath, mainFile] } = {},
) {
  const child = spawn(command[0]!, [...command.slice(1), ...args], {
    env: cleanEnv(env),
    cwd,
    stdio: 'pipe',
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (chunk) => (output.stdout += chunk));
  child.stderr.on('data', (chunk) => (output.stderr += chunk));
  const firstLine = once(createInterface(child.stdout), 'line');
  const exited = once(child, 'close').then(([code]) => ({ code: code as number | null, ...output }));
  const killAtExit = () => child.kill('SIGKILL');
  process.setMaxListeners(0).on('exit', killAtExit);
  child.on('exit', () => process.off('exit', killAtExit));
  const end = (signal: NodeJS.Signals) => {
    child.kill(signal);
    child.kill('SIGCONT');
    return exited;
  };
  return {
    pid: child.pid!,
    stdin: child.stdin,
    output,
    exited,
    /** The line that `--json` prints. */
    async ready() {
      const first = await Promise.race([firstLine, exited]);
      if (!Array.isArray(first)) throw new Error(`viewfold ${args[0]} exited early:\n${output.stderr}`);
      return JSON.parse(first[0]);
    },
    /** The entries of the structured log. */
    logged: () =>
      output.stderr
        .split('\n')
        .slice(0, -1)
        .flatMap((line) => (line[0] === '{' ? [JSON.parse(line)] : [])),
    stop: () => end('SIGTERM'),
    kill: () => end('SIGKILL'),
    pause: () => child.kill('SIGSTOP'),
    resume: () => child.kill('SIGCONT'),
  };
}
