import { existsSync } from 'node:fs';
import { at, readJson } from './checkout.js';
import { run, say } from './run.js';

/** Set for our own `npm install`, whose prepare script must not start set-up again. */
export const installingVariable = 'VIEWFOLD_SETUP_INSTALLING';

/** npm writes this last, so a first install that was cut short has none. */
const isInstalled = () => existsSync(at('node_modules/.package-lock.json'));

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
  isDue: () => !isInstalled() || !matchesLock(),

  async run() {
    say('Installing dependencies');
    // Both install the locked versions. The first does so without wiping packages that are in use.
    const command = isInstalled() ? ['install', '--no-save'] : ['ci'];
    // Spelled out, since NODE_ENV and the flags of the enclosing npm command reach this one too.
    const flags = ['--include=dev', '--include=optional', '--global=false', '--dry-run=false'];
    const quiet = ['--no-audit', '--no-fund', '--loglevel=error'];
    await run('Installing dependencies', 'npm', [...command, ...flags, ...quiet], {
      [installingVariable]: '1',
    });
  },
};
