import type { Service } from '../common/service.ts';
import { sleep } from '../common/waiting.ts';
import { LogStream } from '../log/stream.ts';
import type { Instance } from '../sandbox/instance.ts';
import type { ViewRecord } from '../views/record.ts';
import { Applier } from './applying.ts';
import type { WorkerContext } from './context.ts';
import { loadInstance, type Loaded } from './loading.ts';

/** Instances of a view beside its live one. They run in a process of their own, and write nothing. */
export class Replays implements Service {
  private feeding?: { instance: Instance; applier: Applier } | undefined;

  constructor(
    private readonly context: WorkerContext,
    private readonly record: ViewRecord,
    private readonly signal: AbortSignal,
  ) {}

  /** An instance at the newest snapshot up to `sequence`, or at the view's pin. */
  open(sequence: number, record = this.record): Promise<Loaded> {
    const { signal, context } = this;
    return context.budget.admit(record.spec.log.tenantId, signal, () =>
      loadInstance(context, {
        record,
        until: sequence,
        signal,
        unusable: new Set(),
        onUnusable: () => {},
        placement: { spec: record.spec, process: 'replay', onOutput: () => {} },
      }),
    );
  }

  /** An instance on which only `init` has been called. */
  openBlank(): Promise<Loaded> {
    return this.open(-1, {
      ...this.record,
      anchors: undefined,
      spec: { ...this.record.spec, origin: undefined },
    });
  }

  /** The log must be known to have reached `until`, and the live view to have decided its skips. */
  async advance(instance: Instance, until: number, stopAtMs = Infinity): Promise<void> {
    if (this.feeding?.instance !== instance) {
      this.stop();
      const stream = new LogStream(this.context.nats, this.record.spec.log);
      this.feeding = { instance, applier: new Applier(stream, instance, () => {}) };
    }
    const { applier } = this.feeding;
    while (instance.sequence < until && performance.now() < stopAtMs) {
      this.signal.throwIfAborted();
      if (await applier.step(until, this.record.skips)) continue;
      applier.follower.doubt();
      await sleep(20);
    }
  }

  stop(): void {
    this.feeding?.applier.stop();
    this.feeding = undefined;
  }
}
