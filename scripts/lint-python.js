// Lints the Python SDK, and checks its format and its types.
import { spawnSync } from 'node:child_process';
import { at } from './setup/checkout.js';
import { reach } from './setup/goals.js';
import { pythonProgram } from './setup/python.js';

await reach('python');
for (const args of [
  ['ruff', 'check', '--no-cache'],
  ['ruff', 'format', '--check', '--no-cache'],
  ['mypy', '--cache-dir', at('node_modules/.cache/viewfold-mypy')],
]) {
  const { status } = spawnSync(pythonProgram, ['-m', ...args], { cwd: at('sdk/python'), stdio: 'inherit' });
  if (status !== 0) process.exitCode = 1;
}
