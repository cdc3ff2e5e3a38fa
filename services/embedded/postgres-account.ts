import { lchown, readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { CommandError } from '../common/errors.ts';
import type { Account } from './child.ts';

/** Who runs Postgres, which refuses to run as root. For any other user the answer is `undefined`. */
export async function postgresAccount(): Promise<Account | undefined> {
  if (process.getuid?.() !== 0) return undefined;
  const users = process.platform === 'linux' ? await readFile('/etc/passwd', 'utf8').catch(() => '') : '';
  const nobody = /^nobody:[^:]*:(\d+):(\d+):/m.exec(users);
  if (!nobody) {
    throw new CommandError(
      'As root, Postgres runs only on Linux, as the user "nobody". Run Viewfold as an ordinary user.',
    );
  }
  return { uid: Number(nobody[1]), gid: Number(nobody[2]) };
}

/** Hands over a file or a folder that is still root's, such as one restored from a backup. */
export async function handOver(path: string, { uid, gid }: Account): Promise<void> {
  const found = await stat(path);
  if (found.uid === uid) return;
  const names = found.isDirectory() ? await readdir(path, { recursive: true }) : [];
  // The folder itself goes last, so that an interrupted hand-over is done again.
  for (const name of names) await lchown(join(path, name), uid, gid);
  await lchown(path, uid, gid);
}
