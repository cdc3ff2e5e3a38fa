import { randomUUID } from 'node:crypto';
import { open, readFile, rename, rm, statfs } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { systemCodeOf } from '../common/errors.ts';

/** Starts the name of everything that is still being written. */
export const draftPrefix = '.viewfold-draft-';

export const draftIn = (dir: string) => join(dir, draftPrefix + randomUUID());

/** For `catch`: turns the given system errors into `undefined`. */
export function ignoring(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!codes.includes(String(systemCodeOf(error)))) throw error;
  };
}

/** The file's JSON, or `undefined` if it is missing or is not JSON. The caller checks the fields. */
export async function readJson<T>(path: string): Promise<Partial<T> | undefined> {
  const text = await readFile(path, 'utf8').catch(ignoring('ENOENT'));
  try {
    return (JSON.parse(text ?? '') as Partial<T> | null) ?? undefined;
  } catch {
    return undefined;
  }
}

/** After a power failure the file is whole, or as it was before. Only its owner can read it. */
export async function writeJsonDurably(path: string, value: unknown): Promise<void> {
  const draft = draftIn(dirname(path));
  try {
    const file = await open(draft, 'wx', 0o600);
    try {
      await file.writeFile(`${JSON.stringify(value, null, 2)}\n`);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  await sync(dirname(path));
}

export async function freeBytesAt(dir: string): Promise<number> {
  const { bavail, bsize } = await statfs(dir);
  return bavail * bsize;
}

/** Flushes a file, or the names in a folder, to the disk. */
export async function sync(path: string): Promise<void> {
  const handle = await open(path, 'r');
  await handle.sync().finally(() => handle.close());
}
