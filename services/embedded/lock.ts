import { mkdir, readdir, rename, rm, rmdir, writeFile } from 'node:fs/promises';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { CommandError } from '../common/errors.ts';
import type { Service } from '../common/service.ts';
import { draftIn, ignoring, readJson } from './files.ts';
import { identify, isRunning, type ProcessIdentity } from './process-identity.ts';

/**
 * The lock is a folder with one file, which names its holder. Renaming a folder succeeds only onto
 * nothing or onto an empty one, so one rival wins. The file's name is never used twice, so a rival that
 * is late in clearing a dead holder cannot remove a live one.
 *
 * It does not cover a folder shared between machines or containers, which cannot see each other's pids.
 */
export async function lockFolder(dir: string): Promise<Service> {
  const lock = join(dir, 'lock');
  const name = `${randomUUID()}.json`;
  const draft = draftIn(dir);
  await mkdir(draft, { mode: 0o700 });
  try {
    await writeFile(join(draft, name), JSON.stringify(await identify(process.pid)));
    while (!(await rename(draft, lock).then(() => true, ignoring('ENOTEMPTY', 'EEXIST')))) {
      await clearDeadHolder(dir, lock);
    }
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return {
    async stop() {
      await rm(join(lock, name), { force: true });
      await rmdir(lock).catch(ignoring('ENOENT', 'ENOTEMPTY', 'EEXIST'));
    },
  };
}

export async function isLocked(dir: string): Promise<boolean> {
  const lock = join(dir, 'lock');
  for (const name of (await readdir(lock).catch(ignoring('ENOENT'))) ?? []) {
    if (await isRunning(await readJson<ProcessIdentity>(join(lock, name)))) return true;
  }
  return false;
}

async function clearDeadHolder(dir: string, lock: string): Promise<void> {
  for (const name of (await readdir(lock).catch(ignoring('ENOENT'))) ?? []) {
    const holder = await readJson<ProcessIdentity>(join(lock, name));
    if (await isRunning(holder)) {
      throw new CommandError(
        `The data folder ${dir} is in use by process ${holder?.pid}. Stop it, or choose another folder with --data-dir.`,
      );
    }
    await rm(join(lock, name), { force: true });
  }
}
