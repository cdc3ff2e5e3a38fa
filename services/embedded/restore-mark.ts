/** Covers a restore into a new data folder until its servers run, and can carry a mark of their own. */
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { CommandError, messageOf, systemCodeOf } from '../common/errors.ts';
import { claimFolder } from './data-folder.ts';
import { sync, writeJsonDurably } from './files.ts';

const markIn = (dir: string) => join(dir, 'restoring.json');

export const isMarked = (dir: string) => existsSync(markIn(dir));

/** A folder that has been started before is left alone: its catalog decides whether it may be restored into. */
export async function markIfNew(dir: string): Promise<void> {
  try {
    await claimFolder(dir);
    if (!existsSync(join(dir, 'secrets.json'))) await writeJsonDurably(markIn(dir), {});
  } catch (error) {
    if (typeof systemCodeOf(error) !== 'string') throw error;
    throw new CommandError(`Cannot use the data folder ${dir} (${messageOf(error)}).`);
  }
}

export async function unmark(dir: string): Promise<void> {
  await rm(markIn(dir), { force: true });
  await sync(dir);
}
