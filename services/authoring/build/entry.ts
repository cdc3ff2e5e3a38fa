import { readFile, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { CommandError, messageOf, systemCodeOf } from '../../common/errors.ts';

const usualEntries = ['view.ts', 'index.ts', 'src/index.ts', 'view.js', 'index.js', 'src/index.js'];

const statOf = (path: string) => stat(path).catch(() => undefined);

/** The file that exports the machine: `source` itself, or the entry of the project in that folder. */
export async function findEntry(source: string): Promise<string> {
  const found = await statOf(source);
  if (!found) throw new CommandError(`There is no file or folder ${source}.`);
  if (!found.isDirectory()) return resolve(source);

  const main = await mainOf(join(source, 'package.json'));
  // `npm init` writes a "main" whether or not there is such a file.
  const candidates = [...new Set([...(main === undefined ? [] : [main]), ...usualEntries])];
  for (const name of candidates)
    if ((await statOf(resolve(source, name)))?.isFile()) return resolve(source, name);
  throw new CommandError(
    `${source} holds no view. Looked for ${candidates.join(', ')}, Cargo.toml, go.mod and view.py.`,
  );
}

async function mainOf(manifest: string): Promise<string | undefined> {
  try {
    const { main } = JSON.parse(await readFile(manifest, 'utf8')) as { main?: unknown };
    return typeof main === 'string' ? main : undefined;
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') return undefined;
    throw new CommandError(`Cannot read ${manifest}: ${messageOf(error)}`);
  }
}
