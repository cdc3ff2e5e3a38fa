import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { at, fingerprint } from './checkout.js';
import { run, say } from './run.js';

const requirements = ['sdk/python/requirements-dev.txt', 'examples/leaderboard-python/requirements.txt'];
const folder = at('node_modules/.cache/viewfold-python');
const stamp = `${folder}/requirements.sha256`;

/** The Python that has the tools for testing and linting the SDK, and for building Python views. */
export const pythonProgram = `${folder}/bin/python`;

const isFit = (program) =>
  spawnSync(program, ['-c', 'import sys, ensurepip; assert sys.version_info >= (3, 11)']).status === 0;

export const python = {
  isDue: () =>
    ![stamp, pythonProgram].every(existsSync) || readFileSync(stamp, 'utf8') !== fingerprint(requirements),

  async run() {
    if (!isFit('python3'))
      throw new Error('The Python SDK needs python3, 3.11 or newer, with its venv module, on PATH.');
    say('Installing the Python tools');
    rmSync(folder, { recursive: true, force: true });
    await run('Making a virtual environment', 'python3', ['-m', 'venv', folder]);
    await run('Installing', pythonProgram, [
      '-m',
      'pip',
      'install',
      '--quiet',
      ...requirements.flatMap((file) => ['-r', file]),
    ]);
    writeFileSync(stamp, fingerprint(requirements));
  },
};
