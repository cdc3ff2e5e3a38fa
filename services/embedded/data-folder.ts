import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { chmod, mkdir, readdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { CommandError } from '../common/errors.ts';
import { draftPrefix, readJson, sync, writeJsonDurably } from './files.ts';

/** Format 1 has its streams in another NATS account, from which the start of NATS moves them. */
const formatVersion = 2;
const formatFile = 'viewfold-format.json';

/** What a new volume or a file browser leaves in a folder that is otherwise empty. */
const harmless = ['lost+found', '.DS_Store'];

export interface Secrets {
  natsPassword: string;
  postgresPassword: string;
  adminKey: string;
  apiKey: string;
}

export const isDataFolder = (dir: string) => existsSync(join(dir, formatFile));

/** Creates the folder, or checks that it is one of ours. A folder that is refused is left as it was. */
export async function claimFolder(dir: string): Promise<void> {
  await mkdir(dirname(dir), { recursive: true });
  await mkdir(dir, { recursive: true, mode: 0o700 });
  // Listed before the format file is looked for: a rival writes that first, so its files imply it.
  const names = await readdir(dir);
  const formatPath = join(dir, formatFile);
  if (existsSync(formatPath)) {
    await checkFormat(dir, formatPath);
    await chmod(dir, 0o700);
    return;
  }
  if (names.some((name) => !harmless.includes(name) && !name.startsWith(draftPrefix))) {
    throw new CommandError(
      `${dir} is not empty and is not a Viewfold data folder. Choose a new or empty folder with --data-dir.`,
    );
  }
  // Before the change of mode, which would make a folder writable that is meant not to be.
  await writeJsonDurably(formatPath, { version: formatVersion });
  await chmod(dir, 0o700);
  await sync(dirname(dir)).catch(() => {}); // The parent may be closed to reading.
}

async function checkFormat(dir: string, formatPath: string): Promise<void> {
  const { uid } = await stat(formatPath);
  // Root could go on, but would leave files that lock the owner out.
  if (process.getuid?.() === 0 && uid !== 0) {
    throw new CommandError(
      `The data folder ${dir} belongs to user ${uid}. Run as that user, or choose another folder with --data-dir.`,
    );
  }
  const version = (await readJson<{ version: unknown }>(formatPath))?.version;
  if (version === 1 || version === formatVersion) return;
  throw new CommandError(
    typeof version === 'number' && version > formatVersion
      ? `The data folder ${dir} has format ${version}, and this Viewfold reads format ${formatVersion}. Upgrade Viewfold, or choose another folder with --data-dir.`
      : damaged(formatPath),
  );
}

/** Keeps out the releases that would no longer find the streams. The caller holds the lock. */
export async function raiseFormat(dir: string): Promise<void> {
  const path = join(dir, formatFile);
  if ((await readJson<{ version: number }>(path))?.version !== formatVersion)
    await writeJsonDurably(path, { version: formatVersion });
}

/** The ports are noted once both servers have run. A half that was made anew would not match the other. */
export function assertWhole(dir: string): void {
  if (!existsSync(join(dir, 'ports.json'))) return;
  const missing = ['postgres/data', 'nats/jetstream'].find((half) => !existsSync(join(dir, half)));
  if (missing) throw new CommandError(damaged(join(dir, missing)));
}

/** Reads the secrets, and generates them on the first start. The caller holds the lock. */
export async function loadSecrets(dir: string): Promise<Secrets> {
  const path = join(dir, 'secrets.json');
  // New secrets would not open a catalog that already exists.
  if (existsSync(path) || existsSync(join(dir, 'postgres', 'data'))) {
    const { natsPassword, postgresPassword, adminKey, apiKey } = (await readJson<Secrets>(path)) ?? {};
    if (!natsPassword || !postgresPassword || !adminKey || !apiKey) throw new CommandError(damaged(path));
    return { natsPassword, postgresPassword, adminKey, apiKey };
  }
  const random = () => randomBytes(32).toString('base64url');
  const secrets = {
    natsPassword: random(),
    postgresPassword: random(),
    adminKey: `vfa_${random()}`,
    apiKey: `vf_${random()}`,
  };
  await writeJsonDurably(path, secrets);
  return secrets;
}

const damaged = (path: string) =>
  `${path} is missing or damaged. Restore it from a backup, or choose another folder with --data-dir.`;
