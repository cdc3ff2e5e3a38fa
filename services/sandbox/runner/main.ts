/** The process that runs guests: requests on stdin, reports on stdout, and its limits as the one argument. */
import { fixedLimits, type SandboxLimits } from '../limits.ts';
import { MessageReader, MessageWriter } from '../pipe.ts';
import type { Call, Notice, Report } from '../protocol.ts';
import { Requests } from './requests.ts';
import { Scheduler } from './scheduler.ts';

// It is empty anyway, and jco's bindings look into it several times in each call, which is slow on the real one.
process.env = {};

const limits = JSON.parse(process.argv[2] ?? '') as SandboxLimits;
const writer = new MessageWriter<Report>(process.stdout);
let garbageBytes = 0;

/** Only a collection frees a guest's memory, and V8 starts none in a process that has gone quiet. */
function collectGarbage(): void {
  if (garbageBytes === 0) return;
  garbageBytes = 0;
  globalThis.gc?.();
}

const scheduler = new Scheduler({
  send: (report, payload) => writer.send(report, payload),
  flush: () => writer.flush(),
  onFreed(memoryBytes) {
    garbageBytes += memoryBytes;
    if (garbageBytes > fixedLimits.garbageBytesMax) setImmediate(collectGarbage);
  },
});
const requests = new Requests(limits, scheduler);
const reader = new MessageReader(Infinity, (header, payload) =>
  requests.handle(header as Call | Notice, payload),
);

/** Also tells the parent that this process is not stuck. */
function reportStatus(): void {
  collectGarbage();
  writer.send({ op: 'status', rssBytes: process.memoryUsage.rss() });
  writer.flush();
}

// Either pipe breaks when the parent dies, however it dies.
process.stdin.on('close', () => process.exit());
process.stdout.on('error', () => process.exit());
// A service manager signals all of a service's processes, and the parent needs this one for its last snapshots.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {});
// jco rejects promises of its own when a guest traps, and nobody waits for them.
process.on('unhandledRejection', () => {});

process.stdin.on('data', (chunk: Buffer) => reader.push(chunk));
setInterval(reportStatus, fixedLimits.statusMs);
reportStatus();
