import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { CommandError, messageOf, systemCodeOf } from '../common/errors.ts';
import { claimFolder, isDataFolder, loadSecrets } from './data-folder.ts';
import { readJson } from './files.ts';
import { isLocked } from './lock.ts';
import { natsUrl } from './nats.ts';
import { postgresUrl } from './postgres.ts';

/** The servers that another process runs on a data folder, or undefined if it is stopped. */
export async function findRunning(dataDir: string) {
  const dir = resolve(dataDir);
  const portsPath = join(dir, 'ports.json');
  if (!isDataFolder(dir)) throw new CommandError(`${dir} is not a Viewfold data folder, or cannot be read.`);
  try {
    await claimFolder(dir);
    if (!existsSync(portsPath) || !(await isLocked(dir))) return undefined;
    const ports = await readJson<{ nats: number; postgres: number }>(portsPath);
    if (!ports?.nats || !ports.postgres) return undefined;
    const { natsPassword, postgresPassword } = await loadSecrets(dir);
    return {
      natsUrl: natsUrl(natsPassword, ports.nats),
      databaseUrl: postgresUrl(postgresPassword, ports.postgres),
    };
  } catch (error) {
    if (typeof systemCodeOf(error) !== 'string') throw error;
    throw new CommandError(`Cannot use the data folder ${dir} (${messageOf(error)}).`);
  }
}
