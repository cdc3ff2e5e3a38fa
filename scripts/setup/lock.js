import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { at, stateDir } from './checkout.js';
import { say } from './run.js';

const lock = at(stateDir, 'lock');
const heartbeatMs = 1_000;
/** Frees a lock whose holder died and whose pid has gone to another process. */
const silenceMsMax = 60_000;

/**
 * Runs `work` while no other set-up does. The lock is a folder with one uniquely named file: renaming a
 * folder succeeds only onto an empty one, and clearing a dead holder's file cannot remove a live one's.
 */
export async function withLock(work) {
  const name = `${process.pid}-${randomUUID()}`;
  for (let tries = 0; !take(name); tries++) {
    if (tries === 5) say('Waiting for another set-up in this checkout');
    clearDeadHolder();
    await sleep(100);
  }
  const mine = join(lock, name);
  const heartbeat = setInterval(() => utimesSync(mine, new Date(), new Date()), heartbeatMs);
  try {
    await work();
  } finally {
    clearInterval(heartbeat);
    rmSync(mine, { force: true });
  }
}

function take(name) {
  const draft = at(stateDir, name);
  mkdirSync(draft, { recursive: true });
  writeFileSync(join(draft, name), '');
  try {
    renameSync(draft, lock);
    return true;
  } catch (error) {
    rmSync(draft, { recursive: true });
    if (error.code === 'ENOTEMPTY' || error.code === 'EEXIST') return false;
    throw error;
  }
}

function clearDeadHolder() {
  for (const name of readdirSync(lock)) {
    const beatMs = statSync(join(lock, name), { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (!exists(parseInt(name)) || Date.now() - beatMs > silenceMsMax)
      rmSync(join(lock, name), { force: true });
  }
}

function exists(pid) {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return error.code === 'EPERM';
  }
}
