/** How client commands find the gateway that runs on a data folder. */
import { rm, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Service } from '../common/service.ts';
import { ignoring, readJson, writeJsonDurably } from './files.ts';
import { identify, isRunning, type ProcessIdentity } from './process-identity.ts';

export interface Announcement {
  url: string;
  apiKey: string;
  adminKey: string;
}

const fileName = 'gateway.json';

/** The caller holds the folder's lock. */
export async function announce(dataDir: string, announcement: Announcement): Promise<Service> {
  const path = join(dataDir, fileName);
  await writeJsonDurably(path, { ...announcement, ...(await identify(process.pid)) });
  return { stop: () => rm(path, { force: true }) };
}

/** Looks in `dataDir`, or else in the `.viewfold` of the working folder and of each above it. */
export async function findAnnounced(dataDir?: string): Promise<Announcement | undefined> {
  if (dataDir !== undefined) return announcedIn(dataDir);
  for (let folder = resolve(); ; folder = dirname(folder)) {
    const found = await announcedIn(join(folder, '.viewfold'));
    if (found || folder === dirname(folder)) return found;
  }
}

async function announcedIn(dataDir: string): Promise<Announcement | undefined> {
  const path = join(dataDir, fileName);
  const file = await stat(path).catch(ignoring('ENOENT', 'ENOTDIR', 'EACCES'));
  // Another user's file, in a shared folder above ours, must not draw our keys and events to its URL.
  if (!file || file.uid !== process.getuid?.()) return undefined;
  const found = await readJson<Announcement & ProcessIdentity>(path);
  const { url, apiKey, adminKey } = found ?? {};
  // After a crash the file stays, and anything may listen on its port.
  return url && apiKey && adminKey && (await isRunning(found)) ? { url, apiKey, adminKey } : undefined;
}
