import { limits } from '../../common/limits.ts';

interface Line {
  /** In this pass. */
  begun: number;
  waiting: (() => void)[];
}

/**
 * Shares the event loop. While several tenants are active, each begins only a few things in one pass, so
 * that a pass stays short however many connections one of them keeps busy. A tenant alone never waits.
 */
export class Passes {
  private readonly lines = new Map<string, Line>();
  private lastTenantId = '';
  private sharedUntilMs = 0;

  /** Calls `begin` now or in a later pass, in the order of the tenant's calls. It must not throw. */
  run(tenantId: string, begin: () => void): void {
    const line = this.fullLineOf(tenantId);
    if (!line) return begin();
    // Refusing would cost the event loop as much.
    if (line.waiting.push(begin) > limits.gateway.passWaitingMax) this.release(line);
  }

  /** The same to await. Undefined when there is no need to. */
  wait(tenantId: string): Promise<void> | undefined {
    const line = this.fullLineOf(tenantId);
    return line && new Promise((resolve) => line.waiting.push(resolve));
  }

  private fullLineOf(tenantId: string): Line | undefined {
    const nowMs = performance.now();
    if (tenantId !== this.lastTenantId) this.sharedUntilMs = nowMs + limits.gateway.passSharedMs;
    this.lastTenantId = tenantId;
    let line = this.lines.get(tenantId);
    if (!line) {
      if (nowMs > this.sharedUntilMs) return undefined;
      if (this.lines.size === 0) setImmediate(() => this.nextPass());
      this.lines.set(tenantId, (line = { begun: 0, waiting: [] }));
    }
    return line.begun++ < limits.gateway.begunPerPass ? undefined : line;
  }

  private nextPass(): void {
    for (const [tenantId, line] of this.lines) if (line.waiting.length === 0) this.lines.delete(tenantId);
    if (this.lines.size > 0) setImmediate(() => this.nextPass());
    for (const line of [...this.lines.values()]) this.release(line);
  }

  private release(line: Line): void {
    const due = line.waiting.splice(0, limits.gateway.begunPerPass);
    line.begun = due.length;
    for (const begin of due) begin();
  }
}
