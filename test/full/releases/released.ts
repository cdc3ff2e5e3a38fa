/** The releases whose data and clients must keep working, built from git history. */
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packagePath } from '../../../services/common/paths.ts';
import { cacheFolder } from '../../../services/embedded/nats-binary.ts';
import { shell } from '../../support/dev.ts';

/** Add each release here, with the NATS that it ran on. */
export const releases = [{ commit: '77be01b', nats: '2.14.0' }];

const views = {
  counter: 'examples/counter/view.ts',
  chain: 'test/guests/chain.ts',
  moody: 'test/guests/moody.ts',
};

export type Built = Awaited<ReturnType<typeof buildRelease>>;

export async function buildRelease(commit: string) {
  const folder = join(cacheFolder(), `release-${commit}`);
  const main = join(folder, 'dist/services/cli/main.js');
  const stamp = join(folder, 'built');
  const lendPackages = () => shell('ln -sfn "$PWD/node_modules" "$FOLDER/node_modules"', { FOLDER: folder });
  const packages = existsSync(stamp) ? readFileSync(stamp, 'utf8') : undefined;
  // The checkout that built it may be gone.
  if (packages === 'shared' && fitsOurPackages(folder)) await lendPackages();
  else if (packages !== 'own') {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    await shell('git archive "$COMMIT" | tar -x -C "$FOLDER"', { COMMIT: commit, FOLDER: folder }).catch(
      (cause) => {
        throw new Error(`Cannot take ${commit} from git. A shallow clone needs "git fetch --unshallow".`, {
          cause,
        });
      },
    );
    const shared = fitsOurPackages(folder);
    if (shared) await lendPackages();
    else await shell('npm ci --ignore-scripts --include=dev --no-audit --no-fund', {}, folder);
    await shell('npm run compile', {}, folder);
    for (const [name, source] of Object.entries(views))
      await shell(`node "$MAIN" view build ${source} -o ${name}.wasm`, { MAIN: main }, folder);
    writeFileSync(stamp, shared ? 'shared' : 'own');
  }
  return {
    folder,
    command: [process.execPath, main],
    component: (name: keyof typeof views) => readFileSync(join(folder, `${name}.wasm`)),
  };
}

/** Whether we have every package that it locks, in the same version and place. */
function fitsOurPackages(folder: string): boolean {
  const locked = (root: string) => JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8')).packages;
  const ours = locked(packagePath());
  return Object.entries<{ version: string }>(locked(folder)).every(
    ([path, { version }]) => path === '' || ours[path]?.version === version,
  );
}
