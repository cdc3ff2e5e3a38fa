import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

/** What must be undone when a measurement is over, last first. */
const undoing = [];
const children = new Set();

process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => undoTo(0).finally(() => process.exit(1)));

export const later = (undo) => void undoing.push(undo);

async function undoTo(depth) {
  while (undoing.length > depth) await undoing.pop()();
}

/** Runs `work`, and then stops and removes all that it has started. */
export async function cleanly(work) {
  const depth = undoing.length;
  try {
    return await work();
  } finally {
    await undoTo(depth);
  }
}

export function scratchFolder() {
  const dir = mkdtempSync(join(tmpdir(), 'viewfold-bench-'));
  later(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  return dir;
}

/** `report()` gives the first line of JSON that the process prints. */
export function start(command, args, options = {}) {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'inherit'], ...options });
  const exited = once(child, 'exit').finally(() => children.delete(child));
  const end = (signal) => (child.kill(signal), exited);
  children.add(child);
  later(() => end(options.endWith ?? 'SIGKILL'));
  const report = async () => {
    for await (const line of createInterface(child.stdout)) {
      if (line.startsWith('{')) return (child.stdout.resume(), JSON.parse(line));
    }
    throw new Error(`${[command, ...args].join(' ')} ended without a report.`);
  };
  return { pid: child.pid, report, end };
}

export const startNode = (url, args = [], options = {}) =>
  start(process.execPath, [...(options.flags ?? []), url.pathname, ...args], options);

/** A process and its descendants. */
export function familyOf(pid) {
  const rows = execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' }).trim().split('\n');
  const pairs = rows.map((row) => row.trim().split(/ +/).map(Number));
  const below = (parent) => [
    parent,
    ...pairs.filter((pair) => pair[1] === parent).flatMap(([child]) => below(child)),
  ];
  return below(pid);
}

/** The sum of the processes' resident memory. Pages that they share count for each. */
export function residentMiB(...pids) {
  const of = (pid) => {
    try {
      return Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);
    } catch {
      return 0;
    }
  };
  return pids.reduce((sum, pid) => sum + of(pid), 0) / 1024;
}
