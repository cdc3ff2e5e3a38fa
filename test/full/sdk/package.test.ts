import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { rolldown } from 'rolldown';
import { expect, test } from 'vitest';
import { packagePath } from '../../../services/common/paths.ts';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { launch } from '../../support/command.ts';
import { guest } from '../../support/guests.ts';
import { ownInstallation } from '../../support/installation.ts';

const program = `
import { SequenceMismatchError, Viewfold, type Answer } from 'viewfold';

export async function run(url: string, apiKey: string, component: number[]): Promise<number[]> {
  const log = await new Viewfold({ url, apiKey, fetch }).log('orders').ensure();
  await log.view('count').create(new Uint8Array(component));
  await log.append({ item: 'tea' });
  const answer: Answer<{ count: number }> = await log.view('count').query<{ count: number }>();
  // @ts-expect-error -- a sequence is a number
  await log.append('x', { expectedSequence: 'none' }).catch(() => {});
  const error: unknown = await log.append('x', { expectedSequence: 0 }).catch((thrown) => thrown);
  return [answer.sequence, error instanceof SequenceMismatchError ? error.lastSequence : -1];
}`;

function project(): string {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(packagePath(), join(folder, 'node_modules/viewfold'));
  writeFileSync(join(folder, 'main.mts'), program);
  return folder;
}

test("the package's types hold in a project for browsers, without those of Node", async () => {
  const command = [process.execPath, packagePath('node_modules/typescript/bin/tsc')];
  const flags = '--noEmit --strict --module nodenext --target es2022 --lib es2022,dom main.mts'.split(' ');
  expect(await launch(flags, { command, cwd: project() }).exited).toMatchObject({ code: 0, stdout: '' });
});

test('bundled for a browser, the client needs only web APIs', async () => {
  const warnings: string[] = [];
  const input = join(project(), 'main.mts');
  const build = await rolldown({ input, platform: 'browser', onLog: (_, log) => warnings.push(log.message) });
  const { output } = await build.generate({ format: 'iife', name: 'page' }).finally(() => build.close());
  expect(warnings).toEqual([]);

  const names = `fetch URL URLSearchParams TextEncoder TextDecoder AbortController AbortSignal Blob
    ReadableStream crypto atob btoa setTimeout clearTimeout`.split(/\s+/);
  const web = Object.fromEntries(names.map((name) => [name, globalThis[name]]));
  const { url, key } = await (await ownInstallation()).newTenant();
  const page = runInNewContext(`${output[0].code}; page`, web);
  expect(await page.run(url, key, [...(await guest('tiny'))])).toEqual([1, 1]);
});
