/** One seed from start to verdict. */
import { setMaxListeners } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../services/common/errors.ts';
import { sleep, within } from '../../services/common/waiting.ts';
import { check, type Violation } from './checker.ts';
import { kindsThatSucceed, runClients } from './cast.ts';
import { Cluster } from './cluster.ts';
import { inflict } from './faults.ts';
import { figuresOf, type Figures } from './figures.ts';
import type { History } from './history.ts';
import { checkProgress } from './progress.ts';
import {
  createLogWithView,
  demandEachWorker,
  demandService,
  finalLogOf,
  seekDeleted,
  setUp,
} from './recovery.ts';
import { scheduleOf, type Fault } from './schedule.ts';
import { checkpointsSeen, watchPurges } from './sightings.ts';

/** What starting and healing may take before a run counts as hung. */
const overheadMs = 420_000;
/** Until all has happened that a run must show, as on a busy machine, further rounds of faults follow. */
const overtime = { roundSecs: 12, roundsMax: 20 };
const violationsShown = 10;

interface Run extends History {
  seed: number;
  seconds: number;
  /** When the operations' clock was at 0, to match them with the processes' logs. */
  startedAt?: Date;
  faults: Fault[];
  /** How long they went on. */
  faultsMs: number;
  recoveryMs: number;
}

/** Throws if a promise was broken, and then keeps the run's folder. */
export async function runSeed(seed: number, seconds: number): Promise<Figures> {
  const dir = mkdtempSync(join(tmpdir(), `viewfold-chaos-${seed}-`));
  const cluster = new Cluster(dir);
  const run: Run = {
    seed,
    seconds,
    faults: [],
    faultsMs: 0,
    recoveryMs: 0,
    operations: [],
    logs: {},
    sightings: [],
  };
  const ending = new AbortController();
  setMaxListeners(0, ending.signal);
  const violations: Violation[] = [];
  try {
    const finished = exercise(cluster, run, ending.signal).then(() => true);
    const faultsMsMax = (seconds + overtime.roundSecs * overtime.roundsMax) * 1000;
    if (!(await within(faultsMsMax + overheadMs, finished))) throw new Error('The run hung.');
    violations.push(...check(run), ...shortfallsOf(run));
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

const shortfallsOf = (run: Run) => checkProgress(run, kindsThatSucceed, run.seconds, run.faultsMs);

async function exercise(cluster: Cluster, run: Run, signal: AbortSignal): Promise<void> {
  await cluster.start();
  const recorder = await setUp(cluster, signal);
  const logs = [...recorder.ids.keys()];
  run.operations = recorder.operations;
  await demandService(recorder, logs, signal);

  const startedAt = (run.startedAt = recorder.startClock());
  const done = new AbortController();
  setMaxListeners(0, done.signal);
  signal.addEventListener('abort', () => done.abort());
  const purges: Run['sightings'] = [];
  const clients = Promise.all([
    runClients(recorder, run.seed, done.signal, signal),
    watchPurges(cluster, recorder, purges, done.signal),
  ]);
  // Its failure is reported below, once the faults are healed.
  clients.catch(() => {});
  const struck = (fault: Fault) => void run.faults.push({ ...fault, atMs: Math.round(recorder.nowMs) });
  for (let round = 0; round === 0 || (round <= overtime.roundsMax && shortfallsOf(run).length > 0); round++) {
    const seconds = round === 0 ? run.seconds : overtime.roundSecs;
    await Promise.all([
      inflict(cluster, scheduleOf(run.seed, seconds, round), struck, signal),
      sleep(seconds * 1000, signal),
    ]);
    signal.throwIfAborted();
    run.faultsMs = recorder.nowMs;
    run.sightings = [...purges, ...checkpointsSeen(cluster, recorder, startedAt)];
  }
  done.abort();

  await demandService(recorder, logs, signal);
  run.recoveryMs = recorder.nowMs - run.faultsMs;
  await clients;
  const newLogs = recorder.gateways.map((gateway) => `red:by-${gateway}`);
  await Promise.all(
    recorder.gateways.map((gateway, index) => createLogWithView(recorder, gateway, newLogs[index]!, signal)),
  );
  logs.push(...newLogs);
  await demandEachWorker(cluster, recorder, logs, signal);
  await seekDeleted(recorder, signal);
  await Promise.all(logs.map(async (log) => (run.logs[log] = await finalLogOf(recorder, log, signal))));
}
