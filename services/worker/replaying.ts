import { FormatError } from '../common/binary.ts';
import { unavailable } from '../common/errors.ts';
import type { Service } from '../common/service.ts';
import { sleep } from '../common/waiting.ts';
import { LogStream } from '../log/stream.ts';
import { InstanceLost } from '../sandbox/failures.ts';
import type { Instance } from '../sandbox/instance.ts';
import type { ViewRecord } from '../views/record.ts';
import { Applier } from './applying.ts';
import type { WorkerContext } from './context.ts';
import type { Resident } from './budget.ts';
import { loadInstance, type Carried, type Loaded } from './loading.ts';
import type { Lease, Placement } from './sandboxes.ts';

export type Evictable<Opened> = Opened & { isOpen: () => boolean };

/** Instances of a view beside its live one. They run in a process of their own, and write nothing. */
export class Replays implements Service {
  private feeding?: { instance: Instance; applier: Applier } | undefined;

  constructor(
    private readonly context: WorkerContext,
    private readonly record: ViewRecord,
    private readonly signal: AbortSignal,
  ) {}

  /** An instance at the newest snapshot up to `sequence`, or at the view's pin. */
  open(sequence: number, carried?: Carried): Promise<Evictable<Loaded>> {
    return this.load(this.record, sequence, carried);
  }

  /** An instance on which only `init` has been called. */
  openBlank(): Promise<Loaded> {
    const { record } = this;
    return this.load({ ...record, anchors: undefined, spec: { ...record.spec, origin: undefined } }, -1);
  }

  /** The same beside one that is open. It does not wait for room, which that one may be what keeps from it. */
  async openBeside(): Promise<Lease> {
    this.signal.throwIfAborted();
    return this.reside(await this.context.sandboxes.open(placementOf(this.record)));
  }

  /** The log must be known to have reached `until`, and the live view to have decided its skips. */
  advance(instance: Instance, until: number): Promise<void> {
    return this.feed(instance, until, () => false);
  }

  /** Stops early once it has taken `msMax`, or has leaked so much that only a new instance would get further. */
  advanceAWhile(instance: Instance, until: number, msMax: number, onFrame?: (frame: Uint8Array) => void) {
    const { sequence, memoryBytes } = instance;
    const stopAtMs = performance.now() + msMax;
    const bytesMax = Math.max(this.record.spec.memoryBytesMax / 2, 1.25 * memoryBytes);
    const enough = () =>
      instance.sequence > sequence && (performance.now() > stopAtMs || instance.memoryBytes > bytesMax);
    return this.feed(onFrame ? tapped(instance, onFrame) : instance, until, enough);
  }

  stop(): void {
    this.feeding?.applier.stop();
    this.feeding = undefined;
  }

  private async load(record: ViewRecord, until: number, carried?: Carried) {
    const { signal, context } = this;
    const placement = placementOf(record);
    const loaded = await context.budget.admit(record.spec.log.tenantId, signal, () =>
      loadInstance(context, {
        record,
        until,
        carried,
        signal,
        unusable: new Set(),
        onUnusable: () => {},
        placement,
      }),
    );
    return this.reside(loaded);
  }

  /** Lets the memory budget end the instance. Its calls then fail with `InstanceLost`. */
  private reside<Opened extends Lease>(opened: Opened): Evictable<Opened> {
    const { residents } = this.context.budget;
    const { instance } = opened;
    const release = () => {
      residents.delete(resident);
      opened.release();
    };
    const resident: Resident = {
      isReplay: true,
      tenantId: this.record.spec.log.tenantId,
      get memoryBytes() {
        return instance.memoryBytes + instance.savedBytes;
      },
      usedAtMs: Number.MAX_VALUE,
      loadedAtMs: performance.now(),
      leaving: false,
      evict: release,
    };
    residents.add(resident);
    return { ...opened, release, isOpen: () => residents.has(resident) };
  }

  private async feed(instance: Instance, until: number, enough: () => boolean): Promise<void> {
    if (this.feeding?.instance !== instance) {
      this.stop();
      const stream = new LogStream(this.context.nats, this.record.spec.log);
      this.feeding = { instance, applier: new Applier(stream, instance, () => {}) };
    }
    const { applier } = this.feeding;
    while (instance.sequence < until && !enough()) {
      this.signal.throwIfAborted();
      if (await applier.step(until, this.record.skips)) continue;
      applier.follower.doubt();
      await sleep(20);
    }
  }
}

/** What a caller is told when a replay fails through no fault of the view's code. Other errors pass. */
export function ifReplayLost(error: unknown): unknown {
  if (error instanceof InstanceLost) {
    const why = 'its sandbox died, or other views needed its memory';
    return unavailable(`The replay was cut short: ${why}. Try again.`, error);
  }
  // It goes with its version, and when retention moves the pin.
  if (error instanceof FormatError)
    return unavailable(
      `The snapshot to start from has gone or is damaged (${error.message}). Try again.`,
      error,
    );
  return error;
}

const placementOf = ({ spec }: ViewRecord): Placement => ({ spec, process: 'replay', onOutput: () => {} });

/** The instance, with each frame shown once before it is applied. */
function tapped(instance: Instance, onFrame: (frame: Uint8Array) => void): Instance {
  const shown = new WeakSet<Uint8Array>();
  const apply: Instance['apply'] = (frames, options) => {
    for (const frame of frames) if (!shown.has(frame) && shown.add(frame)) onFrame(frame);
    return instance.apply(frames, options);
  };
  return Object.assign(Object.create(instance) as Instance, { apply });
}
