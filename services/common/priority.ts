import type { ChildProcess } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { getPriority, setPriority } from 'node:os';
import { limits } from './limits.ts';
import { sleep } from './waiting.ts';

/**
 * Lets other processes go first when the cores are busy. The child must have been started as `detached`.
 *
 * That gives it a session of its own. Where Linux groups by session (`autogroup` in sched(7)), a process's
 * priority counts only inside its group, so the group's must be lowered too.
 */
export function lowerPriority(child: ChildProcess): void {
  if (child.pid === undefined) return;
  const nice = Math.min(getPriority() + limits.lowPriority.nice, 19);
  try {
    setPriority(child.pid, nice);
  } catch {
    // It has ended already, which whoever started it hears of.
    return;
  }
  void lowerGroup(child, nice);
}

async function lowerGroup(child: ChildProcess, nice: number): Promise<void> {
  while (child.exitCode === null && child.signalCode === null) {
    try {
      return await writeFile(`/proc/${child.pid}/autogroup`, `${nice}`, { flag: 'r+' });
    } catch (error) {
      // Linux takes ten such writes a second from those who are not root. Any other error means no groups.
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') return;
      await sleep(limits.lowPriority.retryMs);
    }
  }
}
