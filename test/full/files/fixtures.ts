import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { scratchFolder } from '../../embedded/fixtures.ts';
import { launch, type Env } from '../../support/command.ts';
import type { Installation } from '../../support/installation.ts';
import { newLog } from '../../support/logs.ts';

/** A tenant with the log `log`, who runs commands in a folder. Keys expire within a second. */
export async function newUser(installation: Installation, settings: object = { duplicate_window_secs: 1 }) {
  const http = await installation.newTenant();
  const log = await newLog(http, 'log', settings);
  const cwd = scratchFolder();
  function start(args: string, env: Env = {}) {
    const running = launch(args.split(' '), {
      env: { VIEWFOLD_URL: http.url, VIEWFOLD_API_KEY: http.key, ...env },
      cwd,
    });
    running.stdin.on('error', () => {});
    onTestFinished(async () => void (await running.kill()));
    return running;
  }
  function run(args: string, stdin: string | Buffer = '') {
    const running = start(args);
    running.stdin.end(stdin);
    return running.exited;
  }
  async function text(args: string, stdin: string | Buffer = '') {
    const { code, stdout, stderr } = await run(args, stdin);
    expect(code, stderr).toBe(0);
    return stdout;
  }
  const json = async (args: string, stdin = '') => JSON.parse(await text(`${args} --json`, stdin));
  const save = (name: string, content: string | Buffer) => writeFileSync(join(cwd, name), content);
  return { http, log, start, run, text, json, save };
}

export const failure = (code: number, message: RegExp) => ({ code, stderr: expect.stringMatching(message) });

export const linesIn = (text: string) => text.split('\n').slice(0, -1);
