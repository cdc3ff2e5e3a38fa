/** One seed from start to verdict. */
import { setMaxListeners } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../services/common/errors.ts';
import { sleep, within } from '../../services/common/waiting.ts';
import { ok } from '../support/http.ts';
import { check, checkProgress, type Violation } from './checker.ts';
import { clientKinds, clientLogs, runClients } from './clients.ts';
import { Cluster } from './cluster.ts';
import { inflict } from './faults.ts';
import { figuresOf, type Figures } from './figures.ts';
import type { History } from './history.ts';
import { Recorder } from './recorder.ts';
import { createLogWithView, demandEachWorker, demandService, eventually, readAgreed } from './recovery.ts';
import { createBasin } from './s2.ts';
import { scheduleOf, type Fault } from './schedule.ts';

/** What starting and healing may take before a run counts as hung. */
const overheadMs = 420_000;
const violationsShown = 10;

interface Run extends History {
  seed: number;
  seconds: number;
  /** When the operations' clock was at 0, to match them with the processes' logs. */
  startedAt?: Date;
  faults: Fault[];
  recoveryMs: number;
}

/** Throws if a promise was broken, and then keeps the run's folder. */
export async function runSeed(seed: number, seconds: number): Promise<Figures> {
  const dir = mkdtempSync(join(tmpdir(), `viewfold-chaos-${seed}-`));
  const cluster = new Cluster(dir);
  const run: Run = { seed, seconds, faults: [], recoveryMs: 0, operations: [], logs: {} };
  const ending = new AbortController();
  setMaxListeners(0, ending.signal);
  const violations: Violation[] = [];
  try {
    const finished = exercise(cluster, run, ending.signal).then(() => true);
    if (!(await within(seconds * 1000 + overheadMs, finished))) throw new Error('The run hung.');
    violations.push(...check(run), ...checkProgress(run, Object.keys(clientKinds), seconds));
  } catch (error) {
    violations.push({ rule: 'out of service', detail: messageOf(error) });
  }
  ending.abort();
  for (const detail of await cluster.stop()) violations.push({ rule: 'crash or logged error', detail });
  if (violations.length === 0) {
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
    return figuresOf(run);
  }
  writeFileSync(join(dir, 'history.json'), JSON.stringify({ violations, ...run }, null, 1));
  const lines = [
    `Seed ${seed} failed, with ${violations.length} violations:`,
    ...violations.slice(0, violationsShown).map(({ rule, detail }) => `- ${rule}: ${detail.slice(0, 1_000)}`),
    `Its history, logs and data are in ${dir}`,
    `Repeat its faults with: npm run chaos -- --seeds ${seed} --seconds ${seconds}`,
  ];
  throw new Error(lines.join('\n'));
}

async function exercise(cluster: Cluster, run: Run, signal: AbortSignal): Promise<void> {
  await cluster.start();
  const [admin] = cluster.gateways.values();
  const { api_key: key } = await eventually('create a tenant', signal, () =>
    ok(admin!.post('/admin/tenants', { name: 'chaos' })),
  );
  const gateways = new Map([...cluster.gateways].map(([name, client]) => [name, client.as(key)]));
  const logs = [...clientLogs];
  await eventually('create a basin', signal, () => createBasin(admin!.as(key)));
  for (const log of logs) await createLogWithView(admin!.as(key), log, signal);

  const recorder = new Recorder(gateways);
  run.operations = recorder.operations;
  await demandService(recorder, logs, signal);
  run.startedAt = recorder.startClock();
  const done = new AbortController();
  signal.addEventListener('abort', () => done.abort());
  const clients = runClients(recorder, run.seed, done.signal);
  await Promise.all([
    inflict(cluster, scheduleOf(run.seed, run.seconds), run.faults, signal),
    sleep(run.seconds * 1000, signal).then(() => done.abort()),
  ]);

  const healedAtMs = performance.now();
  await demandService(recorder, logs, signal);
  run.recoveryMs = performance.now() - healedAtMs;
  await clients;
  for (const [name, client] of gateways) {
    await createLogWithView(client, `by-${name}`, signal);
    logs.push(`by-${name}`);
  }
  await demandEachWorker(cluster, recorder, logs, signal);
  for (const log of logs) run.logs[log] = await readAgreed(recorder, log, signal);
}
