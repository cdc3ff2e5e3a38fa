import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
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

/** The numbers of `/proc/PID/stat` that follow the name. Linux counts times in hundredths of a second. */
function statOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ').map(Number);
  return {
    pid,
    parent: fields[1],
    ownMs: 10 * (fields[11] + fields[12]),
    endedChildrenMs: 10 * (fields[13] + fields[14]),
  };
}

function allStats() {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .flatMap((name) => {
      try {
        return statOf(Number(name));
      } catch {
        return [];
      }
    });
}

/** A process and its descendants. */
export function familyOf(pid, stats = allStats()) {
  return [
    pid,
    ...stats.filter(({ parent }) => parent === pid).flatMap((child) => familyOf(child.pid, stats)),
  ];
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

/** A process's user and system time so far. */
export const processorMs = (pid) => statOf(pid).ownMs;

/** The same for each of some processes with its descendants, also those that have ended. */
export function familyProcessorMs(pids) {
  const stats = allStats();
  return pids.map((pid) => {
    const family = familyOf(pid, stats);
    const members = stats.filter((stat) => family.includes(stat.pid));
    return members.reduce((sum, { ownMs, endedChildrenMs }) => sum + ownMs + endedChildrenMs, 0);
  });
}
