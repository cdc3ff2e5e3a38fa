import { CommandError } from '../common/errors.ts';
import { limits } from '../common/limits.ts';
import type { Service } from '../common/service.ts';
import { backoffMs, deferred, sleep } from '../common/waiting.ts';
import { startChild, type Child, type Command } from './child.ts';
import { freePort } from './ports.ts';

export interface ServerProcess extends Service {
  readonly pid: number;
  readonly port: number;
  /** Resolves if the server exits without being told to through this object. */
  readonly failed: Promise<Error>;
  /** What it has logged since it last started. */
  logged(): string;
  stop(): Promise<void>;
  /** SIGKILL, for fault tests. */
  kill(): Promise<void>;
  /** Stops it if it runs, then starts it on the same port and data. */
  restart(): Promise<void>;
}

/** What differs between NATS and Postgres. */
export interface ServerRecipe {
  name: string;
  dir: string;
  /** Called before each launch. */
  prepare(port: number): Promise<Command>;
  url(port: number): string;
  /** What it logs once it takes connections. A probe of the port could reach some other server. */
  ready: RegExp;
  /** What it logs when its start fails for a reason that passes. */
  transient?: RegExp;
}

const portTaken = /address already in use/i;

/** Starts a server on `preferredPort` if that is free, and otherwise on another. */
export async function startServer(
  recipe: ServerRecipe,
  preferredPort?: number,
  signal?: AbortSignal,
): Promise<ServerProcess & { url: string }> {
  const first = await launch(recipe, () => freePort(preferredPort), signal);
  return new Server(recipe, first.port, first.child);
}

class Server implements ServerProcess {
  private readonly failure = deferred<Error>();
  readonly failed = this.failure.promise;
  readonly url: string;
  private dismissed?: Child;
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly recipe: ServerRecipe,
    readonly port: number,
    private child: Child,
  ) {
    this.url = recipe.url(port);
    this.watch(child);
  }

  get pid(): number {
    return this.child.pid;
  }

  logged(): string {
    return this.child.log.text();
  }

  stop(): Promise<void> {
    return this.inTurn(() => this.end('SIGINT'));
  }

  kill(): Promise<void> {
    return this.inTurn(() => this.end('SIGKILL'));
  }

  restart(): Promise<void> {
    return this.inTurn(async () => {
      await this.end('SIGINT');
      this.child = (await launch(this.recipe, () => this.port)).child;
      this.watch(this.child);
    });
  }

  /** A stop that overtook a restart would leave the new process running. */
  private inTurn(action: () => Promise<void>): Promise<void> {
    const done = this.turn.then(action);
    this.turn = done.catch(() => {});
    return done;
  }

  private end(signal: 'SIGINT' | 'SIGKILL'): Promise<void> {
    this.dismissed = this.child;
    return this.child.end(signal);
  }

  private watch(child: Child): void {
    void child.exited.then(() => {
      if (this.dismissed === child) return;
      const message = `${this.recipe.name} stopped unexpectedly (${child.outcome}). See ${child.log.path}, then start again.`;
      this.failure.resolve(new CommandError(message));
    });
  }
}

async function launch(
  recipe: ServerRecipe,
  choosePort: () => Promise<number> | number,
  signal?: AbortSignal,
): Promise<{ child: Child; port: number }> {
  const deadline = performance.now() + limits.embedded.startRetryMs;
  for (let failures = 0; ; failures++) {
    signal?.throwIfAborted();
    const port = await choosePort();
    const child = await startChild(recipe.dir, await recipe.prepare(port));
    // No time limit: recovering a large store takes as long as it takes.
    while (!child.outcome && !signal?.aborted) {
      if (recipe.ready.test(child.log.text())) return { child, port };
      await sleep(limits.embedded.readyPollMs);
    }
    await child.end('SIGINT');
    signal?.throwIfAborted();
    const said = child.log.text();
    const passing = portTaken.test(said) || recipe.transient?.test(said);
    if (!passing || performance.now() > deadline) throw startFailure(recipe.name, child);
    await sleep(backoffMs(failures), signal);
  }
}

/** One line that quotes the child's own reason. */
export function startFailure(name: string, child: Child): CommandError {
  const lines = child.log.text().trim().split('\n');
  const reason = (lines.find((line) => /\[FTL\]|FATAL:|PANIC:|error:/.test(line)) ?? lines.at(-1))?.trim();
  return new CommandError(
    `${name} did not start (${reason?.slice(0, 300) || child.outcome}). See ${child.log.path}, mend the cause and start again.`,
  );
}
