import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { pythonProgram } from '../../../scripts/setup/python.js';
import { packagePath } from '../../../services/common/paths.ts';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { launch } from '../../support/command.ts';
import { guest } from '../../support/guests.ts';
import { ownInstallation } from '../../support/installation.ts';

test('the Python SDK installs from its folder, and passes its tests against a real server', async () => {
  const folder = scratchFolder();
  const installed = join(folder, 'installed');
  const python = (args: string[], env = {}) =>
    launch(['-B', '-m', ...args], { command: [pythonProgram], cwd: packagePath('sdk/python'), env }).exited;
  const offline = ['--no-index', '--no-deps', '--no-build-isolation'];
  expect(await python(['pip', 'install', ...offline, '--target', installed, '.'])).toMatchObject({ code: 0 });
  expect(existsSync(join(installed, 'viewfold/py.typed'))).toBe(true);

  const installation = await ownInstallation();
  const shortTokens = await installation.addGateway({ VIEWFOLD_TOKEN_TTL_SECS: 2 });
  writeFileSync(join(folder, 'moody.wasm'), await guest('moody'));
  const { code, stdout, stderr } = await python(['pytest', '-q', '--tb=short', '-p', 'no:cacheprovider'], {
    PYTHONPATH: installed,
    VIEWFOLD_URL: installation.admin.url,
    VIEWFOLD_ADMIN_KEY: installation.admin.key,
    SHORT_TOKENS_URL: shortTokens.url,
    GUESTS: folder,
    no_proxy: '127.0.0.1',
  });

  expect(code, stdout + stderr).toBe(0);
  expect(stdout).toMatch(/^\d+ passed in /m);
});
