import { limits } from '../common/limits.ts';
import type { Logger } from '../common/logger.ts';
import { metrics } from '../common/metrics.ts';
import type { Service } from '../common/service.ts';
import type { Settings } from '../common/settings.ts';
import { Tally } from '../common/tally.ts';
import { backoffMs, sleep } from '../common/waiting.ts';
import type { Instance } from '../sandbox/instance.ts';
import { Sandbox } from '../sandbox/sandbox.ts';
import type { OutputLine } from '../views/messages.ts';
import type { ViewSpec } from '../views/record.ts';
import type { Programs } from './programs.ts';

export interface Lease {
  instance: Instance;
  release: () => void;
}

interface Slot {
  tenantId: string;
  sandbox?: Sandbox | undefined;
  instances: Set<Instance>;
  users: number;
  deaths: number;
  restartAtMs: number;
  linger?: NodeJS.Timeout;
}

export interface Placement {
  spec: ViewSpec;
  /**
   * `apart` is for views that would hold up their neighbours, `check` for those not yet deployed, and
   * `replay` for time travel and audits.
   */
  process: 'shared' | 'apart' | 'check' | 'replay';
  onOutput: (line: OutputLine) => void;
}

/** The worker's sandbox processes. None ever holds two tenants. */
export class Sandboxes implements Service {
  private readonly slots = new Map<string, Slot>();
  private stopped = false;

  constructor(
    private readonly programs: Programs,
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {}

  get memoryBytes(): number {
    return this.held().total;
  }

  /** An estimate that, unlike the processes' own figures, falls as soon as an instance is released. */
  held(): Tally {
    const held = new Tally();
    for (const { tenantId, users, instances } of this.slots.values()) {
      let bytes = users > 0 ? limits.worker.processBytes + users * limits.worker.instanceBytes : 0;
      for (const instance of instances) bytes += instance.memoryBytes + instance.savedBytes;
      held.add(tenantId, bytes);
    }
    return held;
  }

  /** A new instance, on which `init` has been called. */
  async open({ spec, process, onOutput }: Placement): Promise<Lease> {
    const component = { tenantId: spec.log.tenantId, sha256: spec.component };
    const key = this.keyOf(component.tenantId, process);
    const slot = this.slots.get(key) ?? {
      tenantId: component.tenantId,
      instances: new Set(),
      users: 0,
      deaths: 0,
      restartAtMs: 0,
    };
    this.slots.set(key, slot);
    slot.users++;
    clearTimeout(slot.linger);
    try {
      if (slot.restartAtMs > performance.now()) await sleep(slot.restartAtMs - performance.now());
      const instance = await (slot.sandbox ??= this.spawn(slot, component.tenantId, process)).open({
        programId: spec.component,
        loadProgram: () => this.programs.get(component),
        memoryBytesMax: spec.memoryBytesMax,
        types: spec.types,
        sequence: spec.origin?.sequence,
        onOutput,
      });
      slot.instances.add(instance);
      const release = () => {
        if (!slot.instances.delete(instance)) return;
        instance.close();
        this.leave(key, slot);
      };
      return { instance, release };
    } catch (error) {
      this.leave(key, slot);
      throw error;
    }
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await Promise.all([...this.slots].map(([key, slot]) => this.close(key, slot)));
  }

  private keyOf(tenantId: string, process: Placement['process']): string {
    const count = process === 'apart' ? limits.worker.apartProcessesMax : 1;
    const keys = Array.from({ length: count }, (_, index) => `${tenantId}/${process}/${index}`);
    const usersOf = (key: string) => this.slots.get(key)?.users ?? 0;
    return keys.reduce((best, key) => (usersOf(key) < usersOf(best) ? key : best));
  }

  private spawn(slot: Slot, tenant: string, process: Placement['process']): Sandbox {
    if (this.stopped) throw new Error('the worker is stopping');
    const shared = process === 'shared';
    const sandbox = new Sandbox({
      shared,
      callMs: Math.min(this.settings['limits.call_ms'], shared ? limits.worker.sharedCallMs : Infinity),
      longCallMs: Math.min(
        this.settings['limits.long_call_ms'],
        shared ? limits.worker.sharedLongCallMs : Infinity,
      ),
      queryOutputBytesMax: this.settings['limits.query_output_bytes'],
      snapshotBytesMax: this.settings['limits.snapshot_bytes'],
    });
    if (!shared) sandbox.lowerPriority();
    const startedAtMs = performance.now();
    void sandbox.exited.then(() => {
      if (slot.sandbox !== sandbox) return;
      slot.sandbox = undefined;
      slot.deaths = performance.now() - startedAtMs > limits.worker.sandboxHealthyMs ? 1 : slot.deaths + 1;
      const restartInMs = Math.round(backoffMs(slot.deaths + 2, limits.worker.sandboxHealthyMs));
      slot.restartAtMs = performance.now() + restartInMs;
      metrics.sandboxRestarts.inc();
      this.logger.warn({ tenant, sandbox: sandbox.pid, deaths: slot.deaths, restartInMs }, 'a sandbox died');
    });
    return sandbox;
  }

  private leave(key: string, slot: Slot): void {
    if (--slot.users > 0 || this.stopped) return;
    const waitMs = limits.worker.sandboxLingerMs + Math.max(0, slot.restartAtMs - performance.now());
    slot.linger = setTimeout(() => void this.close(key, slot), waitMs);
  }

  private async close(key: string, slot: Slot): Promise<void> {
    const { sandbox } = slot;
    clearTimeout(slot.linger);
    slot.sandbox = undefined;
    this.slots.delete(key);
    await sandbox?.stop();
  }
}
