import type { Logger } from '../../common/logger.ts';
import { hasCode } from '../../common/errors.ts';
import { repeat, type Loop, type Service } from '../../common/service.ts';
import { Turns, type TurnLimits } from '../../common/turns.ts';

/** One tenant's part of the background work. */
export interface Round {
  tenantId: string;
  signal: AbortSignal;
  inTurn: <T>(work: () => Promise<T>) => Promise<T>;
  /** Each row in a turn of its own. One that keeps failing does not hold up the others. */
  each: <Row>(rows: Row[], work: (row: Row) => Promise<unknown>) => Promise<void>;
}

export interface ChoresPlan {
  name: string;
  everyMs: number;
  turns: TurnLimits;
  /** The tenants that have work now. */
  due(): Promise<string[]>;
  /** True if the tenant has more. */
  work(round: Round): Promise<boolean>;
}

/** Background work, tenant by tenant. They take turns, and none waits for another's round to end. */
export class Chores implements Service {
  readonly hurry: () => void;
  private readonly loop: Loop;
  private readonly turns: Turns;
  private readonly busy = new Map<string, Promise<void>>();
  private failure?: { error: unknown } | undefined;

  constructor(
    private readonly plan: ChoresPlan,
    logger: Logger,
  ) {
    this.turns = new Turns(plan.name, plan.turns);
    this.loop = repeat(plan.name, plan.everyMs, logger, (signal) => this.begin(signal));
    this.hurry = this.loop.hurry;
  }

  async stop(): Promise<void> {
    await this.loop.stop();
    await Promise.all(this.busy.values());
  }

  private async begin(signal: AbortSignal): Promise<void> {
    const { failure } = this;
    this.failure = undefined;
    for (const tenantId of await this.plan.due()) {
      if (this.busy.has(tenantId)) continue;
      const serving = this.serve(tenantId, signal).catch(this.fail);
      this.busy.set(
        tenantId,
        serving.finally(() => this.busy.delete(tenantId)),
      );
    }
    if (failure) throw failure.error;
  }

  private async serve(tenantId: string, signal: AbortSignal): Promise<void> {
    const inTurn = <T>(work: () => Promise<T>) =>
      this.turns.run(tenantId, () => (signal.throwIfAborted(), work()));
    const each: Round['each'] = async (rows, work) =>
      void (await Promise.all(rows.map((row) => inTurn(() => work(row)).catch(this.fail))));
    while (await this.plan.work({ tenantId, signal, inTurn, each }));
  }

  /** The next step reports it. A log that has been deleted meanwhile is no failure. */
  readonly fail = (error: unknown): void => {
    if (!hasCode(error, 'log_not_found')) this.failure ??= { error };
  };
}
