import { execFile } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { ignoring } from './files.ts';

/** Names one process for good. A pid alone does not: it is handed out again, above all after a reboot. */
export interface ProcessIdentity {
  pid: number;
  started: string;
}

/** The process that has this pid now. One that has exited and is not yet reaped counts as gone. */
export async function identify(pid: number): Promise<ProcessIdentity | undefined> {
  const started = await (process.platform === 'linux' ? startFromProc(pid) : startFromPs(pid));
  return started === undefined ? undefined : { pid, started };
}

export async function isRunning(record: Partial<ProcessIdentity> | undefined): Promise<boolean> {
  if (!record?.pid || !record.started) return false;
  return (await identify(record.pid))?.started === record.started;
}

async function startFromProc(pid: number): Promise<string | undefined> {
  const stat = await readFile(`/proc/${pid}/stat`, 'utf8').catch(ignoring('ENOENT', 'ESRCH', 'EACCES'));
  if (!stat) return undefined;
  // Fields as numbered in proc(5). The second is the name, which may itself hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const [state, threads, startTicks] = [3, 20, 22].map((number) => fields[number - 3]);
  // The main thread turns zombie first, while the others may still hold files and ports.
  if (state === 'X' || (state === 'Z' && Number(threads) <= 1)) return undefined;
  const boot = await readFile('/proc/sys/kernel/random/boot_id', 'utf8').catch(() => '');
  return `${boot.trim()}/${startTicks}`;
}

async function startFromPs(pid: number): Promise<string | undefined> {
  const { stdout } = (await promisify(execFile)(
    '/bin/ps',
    ['-o', 'state=', '-o', 'lstart=', '-p', `${pid}`],
    {
      env: { LC_ALL: 'C', TZ: 'UTC' },
    },
  ).catch(ignoring('1'))) ?? { stdout: '' };
  const [state, ...started] = stdout.trim().split(/\s+/);
  return !state || state.startsWith('Z') ? undefined : started.join(' ');
}
