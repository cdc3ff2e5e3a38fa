import { Blobs } from '../nats/blobs.ts';
import { Channel } from '../nats/channel.ts';
import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { connectNats, persist } from '../nats/nats.ts';
import { whyUnready } from '../nats/readiness.ts';
import { repeat, Scope } from '../common/service.ts';
import type { Settings } from '../common/settings.ts';
import { startTracer } from '../common/tracing.ts';
import { Turns } from '../common/turns.ts';
import { Allowance } from '../views/allowance.ts';
import { openViewStores } from '../views/stores.ts';
import { budgetWithin, MemoryBudget } from './budget.ts';
import { Vetting } from './vetting.ts';
import { Election } from './election.ts';
import { Programs } from './programs.ts';
import { reportViews } from './reporting.ts';
import { Sandboxes } from './sandboxes.ts';
import { serveGateways } from './serving.ts';
import { TimeTravel } from './time-travel.ts';

/** A worker needs NATS alone: the owner records hold all that it must know of a view. */
export function startWorker(settings: Settings, nodeId: string, logger: Logger) {
  return Scope.open(async (scope) => {
    const nats = scope.add(await connectNats(settings, logger));
    const stores = scope.add(await openViewStores(nats, await Blobs.open(nats), logger));
    const tracer = scope.add(await startTracer(settings, 'worker'));
    const stopping = new AbortController();
    scope.add({ stop: () => stopping.abort() });
    const allowance = new Allowance(nats);
    const programs = new Programs(stores.components, allowance, stopping.signal);
    const sandboxes = scope.add(new Sandboxes(programs, settings, logger));
    const budgetBytes = budgetWithin(settings['worker.memory_budget_bytes'], process.constrainedMemory());
    if (budgetBytes < settings['worker.memory_budget_bytes'])
      logger.warn({ budgetBytes }, "lowered worker.memory_budget_bytes to fit the container's memory limit");
    const budget = new MemoryBudget(budgetBytes, () => sandboxes.held(), nats.throttle);
    scope.add(
      repeat('keeping the memory budget', limits.worker.budgetCheckMs, logger, () => budget.enforce()),
    );
    const uploads = new Turns('uploads of snapshots', limits.worker.turns.uploads);

    // It stops before the sandboxes, so that gateways take a stopping worker for gone rather than broken.
    const channel = scope.add(new Channel(nats, logger));
    const context = { nats, stores, sandboxes, budget, allowance, uploads, settings, logger };
    const election = scope.add(new Election(context, channel, nodeId));
    const vetting = new Vetting(programs, sandboxes, stores.snapshots);
    serveGateways(channel, context, {
      election,
      vetting,
      timeTravel: scope.add(new TimeTravel(context)),
      tracer,
    });
    scope.add(reportViews(election.leaders, sandboxes));
    await persist(() => election.beat());
    logger.info({ nodeId, channel: channel.id }, 'worker started');
    return { isReady: () => !election.draining && !whyUnready(nats) };
  });
}
