/** Covers a restore into a new data folder until its servers run, and can carry a flag of their own. */
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { CommandError, messageOf, systemCodeOf } from '../common/errors.ts';
import { claimFolder } from './data-folder.ts';
import { sync, writeJsonDurably } from './files.ts';

const flagIn = (dir: string) => join(dir, 'restoring.json');

export const isFlagged = (dir: string) => existsSync(flagIn(dir));

/** A folder that has been started before is left alone: its catalog decides whether it may be restored into. */
export async function flagIfNew(dir: string): Promise<void> {
  try {
    await claimFolder(dir);
    if (!existsSync(join(dir, 'secrets.json'))) await writeJsonDurably(flagIn(dir), {});
  } catch (error) {
    if (typeof systemCodeOf(error) !== 'string') throw error;
    throw new CommandError(`Cannot use the data folder ${dir} (${messageOf(error)}).`);
  }
}

export async function unflag(dir: string): Promise<void> {
  await rm(flagIn(dir), { force: true });
  await sync(dir);
}
