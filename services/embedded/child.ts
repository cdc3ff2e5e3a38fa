import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { limits } from '../common/limits.ts';
import { sleep } from '../common/waiting.ts';
import { ignoring, readJson } from './files.ts';
import { identify, isRunning, type ProcessIdentity } from './process-identity.ts';
import { ServerLog } from './server-log.ts';

export interface Account {
  uid: number;
  gid: number;
}

export interface Command {
  binary: string;
  args: string[];
  /** Who runs it, if not this process's user. */
  account?: Account;
  /** Files and folders that are opened for it. It finds them at `inheritedPath(index)`. */
  inherit?: string[];
}

/** Linux resolves this straight to the open file, without asking for a way through the folders above it. */
export const inheritedPath = (index: number) => `/proc/self/fd/${4 + index}`;

/** The user's own `PG*` variables, locale and secrets stay out of the servers. */
export const childEnvironment = { PATH: '/usr/bin:/bin', LC_ALL: 'C', TZ: 'UTC' };

/**
 * Standard input is a pipe from us. The shell waits for one line, so that no server runs before its pid is
 * on record, and then becomes the server. A watcher waits for the pipe to close, which it does however we
 * die. The watcher is forked twice, since Postgres takes the end of any child for the end of a backend.
 * It stays in the server's process group, and while it does, that pid cannot go to another process.
 */
const launcher = `
read -r go || exit 1
exec 3<&0 </dev/null
( (read -r never <&3; kill -s INT $$; kill -s CONT $$) >/dev/null 2>&1 & )
exec "$@" 3<&-`;

export interface Child {
  pid: number;
  log: Pick<ServerLog, 'path' | 'text'>;
  /** Set once it has exited: `code 1`, say, or `SIGKILL`. */
  readonly outcome: string | undefined;
  exited: Promise<void>;
  /** SIGINT is a prompt, clean shutdown for both NATS and Postgres. */
  end(signal: 'SIGINT' | 'SIGKILL'): Promise<void>;
}

/** Runs a command that cannot outlive this process. Its log and the record of its pid go in `dir`. */
export async function startChild(dir: string, command: Command): Promise<Child> {
  const log = new ServerLog(join(dir, 'server.log'));
  const shell = await spawnShell(command, log).catch((error: unknown) => {
    log.close();
    throw error;
  });
  const pid = shell.pid!;
  let outcome: string | undefined;
  let lastWords = '';
  const exited = new Promise<void>((resolve) => {
    shell.once('exit', (code, signal) => {
      outcome = signal ?? `code ${code}`;
      lastWords = log.text();
      log.close();
      resolve();
    });
  });
  const child: Child = {
    pid,
    exited,
    log: { path: log.path, text: () => (outcome ? lastWords : log.text()) },
    get outcome() {
      return outcome;
    },
    async end(signal) {
      if (outcome) return;
      send(pid, signal);
      const impatience = setTimeout(() => send(pid, 'SIGKILL'), limits.embedded.stopGraceMs);
      await exited;
      clearTimeout(impatience);
    },
  };
  try {
    await writeFile(recordIn(dir), JSON.stringify((await identify(pid)) ?? {}), { mode: 0o600 });
  } catch (error) {
    await child.end('SIGKILL');
    throw error;
  }
  // If the pipe is broken the child has exited, and that is how it is reported.
  shell.stdin!.on('error', () => {}).write('go\n');
  return child;
}

async function spawnShell({ binary, args, account, inherit = [] }: Command, log: ServerLog) {
  const inherited: number[] = [];
  try {
    for (const path of inherit) inherited.push(openSync(path, 'r'));
    const shell = spawn('/bin/sh', ['-c', launcher, 'viewfold-watcher', binary, ...args], {
      ...account,
      cwd: '/',
      env: childEnvironment,
      // A process group of its own: Ctrl-C reaches only us, and we stop things in order.
      detached: true,
      stdio: ['pipe', log.fd, log.fd, 'ignore', ...inherited],
    });
    await once(shell, 'spawn');
    return shell;
  } finally {
    inherited.forEach((fd) => closeSync(fd));
  }
}

/** Ends the child that an earlier run left in `dir`, if that very process still runs. */
export async function endLeftover(dir: string): Promise<void> {
  const record = await readJson<ProcessIdentity>(recordIn(dir));
  if (!record?.pid || !(await isRunning(record))) return;
  send(record.pid, 'SIGINT');
  const deadline = performance.now() + limits.embedded.leftoverGraceMs;
  while (await isRunning(record)) {
    if (performance.now() > deadline) send(record.pid, 'SIGKILL');
    await sleep(limits.embedded.exitPollMs);
  }
}

const recordIn = (dir: string) => join(dir, 'process.json');

function send(group: number, signal: NodeJS.Signals): void {
  try {
    process.kill(-group, signal);
    // A stopped process would never act on it.
    process.kill(-group, 'SIGCONT');
  } catch (error) {
    // macOS answers EPERM for a group that holds only zombies.
    ignoring('ESRCH', ...(process.platform === 'darwin' ? ['EPERM'] : []))(error);
  }
}
