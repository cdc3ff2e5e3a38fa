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

/** `report()` gives the next line of JSON that the process prints. */
export function start(command, args, options = {}) {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'inherit'], ...options });
  const exited = once(child, 'exit').finally(() => children.delete(child));
  const end = (signal) => (child.kill(signal), exited);
  children.add(child);
  later(() => end(options.endWith ?? 'SIGKILL'));
  const lines = child.stdout && createInterface(child.stdout)[Symbol.asyncIterator]();
  const report = async () => {
    for (let line; !(line = await lines.next()).done;)
      if (line.value.startsWith('{')) return JSON.parse(line.value);
    throw new Error(`${[command, ...args].join(' ')} ended without a report.`);
  };
  const tell = (message) => child.stdin.write(`${JSON.stringify(message)}\n`);
  return { pid: child.pid, report, tell, end };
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

/** A process's user and system time so far. Linux counts it in hundredths of a second. */
export function processorMs(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return 10 * (Number(fields[11]) + Number(fields[12]));
}
