import type { Logger } from 'pino';
import { Bell } from './waiting.ts';

/** Anything that runs until it is told to stop. */
export interface Service {
  stop(): Promise<void> | void;
}

/** Stops what was added, last first. Whoever opens several things keeps them in one of these. */
export class Scope implements Service {
  private readonly services: Service[] = [];
  private stopped?: Promise<void>;

  /** Runs `open`, and stops whatever it had added if it fails halfway. */
  static async open<T>(open: (scope: Scope) => Promise<T>): Promise<T & Service> {
    const scope = new Scope();
    try {
      return { ...(await open(scope)), stop: () => scope.stop() };
    } catch (error) {
      await scope.stop().catch(() => {});
      throw error;
    }
  }

  add<T extends Service>(service: T): T {
    this.services.push(service);
    return service;
  }

  stop(): Promise<void> {
    return (this.stopped ??= this.stopAll());
  }

  private async stopAll(): Promise<void> {
    const errors: unknown[] = [];
    for (const service of this.services.toReversed()) {
      try {
        await service.stop();
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  }
}

export interface Loop extends Service {
  /** Runs the next step now. */
  hurry: () => void;
  stop(): Promise<void>;
}

/** Runs `step` again and again, `everyMs` apart. Only the first of a series of failures is logged. */
export function repeat(
  name: string,
  everyMs: number,
  logger: Logger,
  step: (signal: AbortSignal) => Promise<void> | void,
): Loop {
  const stopping = new AbortController();
  const bell = new Bell();
  const done = (async () => {
    // Lets a constructor that starts a loop finish before the first step.
    await Promise.resolve();
    for (let failing = false; !stopping.signal.aborted; await bell.wait(everyMs)) {
      try {
        await step(stopping.signal);
        if (failing) logger.info(`${name} works again`);
        failing = false;
      } catch (err) {
        if (!failing && !stopping.signal.aborted) logger.warn({ err }, `${name} failed, and will be retried`);
        failing = true;
      }
    }
  })();
  return {
    hurry: bell.ring,
    stop() {
      stopping.abort();
      bell.ring();
      return done;
    },
  };
}
