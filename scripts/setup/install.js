import { existsSync, rmSync } from 'node:fs';
import { at, publish, readJson, stateDir } from './checkout.js';
import { run, say } from './run.js';

/** Set for our own `npm install`, whose prepare script must not start set-up again. */
export const installingVariable = 'VIEWFOLD_SETUP_INSTALLING';

/** Exists while we install, so that an interrupted install is not taken for a whole one. */
const unfinished = `${stateDir}/installing`;

/** Asks the packages themselves, so it does not matter who installed them. */
export function matchesLock() {
  const lock = readJson('package-lock.json');
  if (!lock) throw new Error('package-lock.json is missing or damaged. Restore it from git.');
  return Object.entries(lock.packages).every(([path, wanted]) => {
    if (path === '' || wanted.link) return true;
    const found = readJson(`${path}/package.json`);
    // Optional packages are mostly binaries for other platforms.
    return found ? found.version === wanted.version : wanted.optional;
  });
}

export const install = {
  isDue: () => existsSync(at(unfinished)) || !matchesLock(),

  async run() {
    say('Installing dependencies');
    const afresh = !existsSync(at('node_modules')) || readJson(unfinished)?.afresh === true;
    // A first install that was cut short may have left halves of packages, and nothing runs from it yet.
    if (afresh) rmSync(at('node_modules'), { recursive: true, force: true });
    // This installs the locked versions, as `npm ci` does, without wiping packages that are in use.
    const command = ['install', '--no-save'];
    // Spelled out, since NODE_ENV and the flags of the enclosing npm command reach this one too.
    const flags = ['--include=dev', '--include=optional', '--global=false', '--dry-run=false'];
    const quiet = ['--no-audit', '--no-fund', '--loglevel=error'];
    publish(unfinished, JSON.stringify({ afresh }));
    await run('Installing dependencies', 'npm', [...command, ...flags, ...quiet], {
      [installingVariable]: '1',
    });
    rmSync(at(unfinished));
  },
};
