/** The account that holds our streams. Its limits make NATS refuse a write before the system does. */
import { readdir, rename, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { CommandError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import { openFilesMax } from '../common/open-files.ts';
import { freeBytesAt, ignoring } from './files.ts';

export const account = 'VIEWFOLD';

/** It can have no limits, and data folders of format 1 have their streams in it. */
const globalAccount = '$G';

export interface AccountLimits {
  bytesMax: number;
  /** -1 for no limit. */
  streamsMax: number;
}

/** Readies the account's folder under `dir`, and says what the disk and the descriptors have room for. */
export async function prepareAccount(dir: string): Promise<AccountLimits> {
  const folder = join(dir, 'jetstream', account);
  // No link will do, since NATS removes an account's folder whenever the system lets it.
  await rename(join(dir, 'jetstream', globalAccount), folder).catch(ignoring('ENOENT'));
  const streams = (await readdir(join(folder, 'streams')).catch(ignoring('ENOENT'))) ?? [];
  const streamsMax = streamsThatFit(streams.length);
  const freeBytes = await freeBytesAt(dir);
  let bytesMax =
    freeBytes - Math.min(limits.embedded.diskReserveBytesMax, freeBytes * limits.embedded.diskReserveShare);
  for (const stream of streams) bytesMax += await bytesIn(join(folder, 'streams', stream, 'msgs'));
  return { bytesMax: Math.max(1, Math.floor(bytesMax)), streamsMax };
}

/** A stream that once fails to open a file takes no more writes until NATS restarts. */
function streamsThatFit(existing: number): number {
  const { spareDescriptors, streamsMin, streamsOverMax } = limits.embedded;
  const descriptors = openFilesMax();
  const needed = Math.max(existing - streamsOverMax, streamsMin) + spareDescriptors;
  if (descriptors >= needed) return descriptors < 2 ** 31 ? descriptors - spareDescriptors : -1;
  throw new CommandError(
    `NATS needs ${needed} file descriptors here, one for each log and some to spare, and the limit is ${descriptors}. Raise it, for example with "ulimit -n ${2 * needed}".`,
  );
}

async function bytesIn(folder: string): Promise<number> {
  const names = (await readdir(folder).catch(ignoring('ENOENT', 'ENOTDIR'))) ?? [];
  const files = await Promise.all(names.map((name) => stat(join(folder, name))));
  return files.reduce((sum, { size }) => sum + size, 0);
}
