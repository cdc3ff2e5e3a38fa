import { fork, type ChildProcess } from 'node:child_process';
import { unavailable, ViewfoldError } from '../common/errors.ts';
import { limits, MiB } from '../common/limits.ts';
import { packagePath } from '../common/paths.ts';
import { deferred, type Deferred } from '../common/waiting.ts';
import type { Reply, Request } from './jobs.ts';

/** A process keeps its own time limits. This is for one that has stopped answering altogether. */
const silenceMsMax = 10 * limits.schemaCheckMs;

/** The process ended in the middle of a job. */
export class ProcessLost extends ViewfoldError {
  constructor(readonly outOfMemory: boolean) {
    super('unavailable', 'The process that checks schemas has ended. Nothing was stored. Try again.');
  }
}

/** A child process for the code that is generated from tenants' schemas. It gets no credentials. */
export class SchemaProcess {
  readonly ready: Promise<unknown>;
  ended = false;
  /** What the last job cost. Time on the clock would blame a tenant for a busy machine. */
  processorMs = 0;
  private readonly child: ChildProcess;
  private pending?: Deferred<unknown>;

  constructor() {
    this.child = fork(packagePath('dist/services/schemas/main.js'), {
      execArgv: [`--max-old-space-size=${limits.schemaProcessHeapBytes / MiB}`],
      env: {},
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      serialization: 'advanced',
      // Keeps Ctrl-C away, so that the appends under way can finish.
      detached: true,
    });
    this.child.on('message', (reply: Reply) => {
      this.processorMs = reply.processorMs;
      if ('error' in reply) this.pending?.reject(ViewfoldError.from(reply.error));
      else this.pending?.resolve(reply.result);
    });
    // V8 aborts when its heap is full.
    this.child.on('exit', (_code, signal) => this.end(new ProcessLost(signal === 'SIGABRT')));
    this.child.on('error', (error) =>
      this.end(unavailable('Schemas cannot be checked now. Try again.', error)),
    );
    this.ready = this.reply();
  }

  /** One at a time. */
  run(request: Request): Promise<unknown> {
    const reply = this.reply();
    // A failure to send means that the process is ending, which is reported above.
    this.child.send(request, () => {});
    return reply;
  }

  stop(): void {
    this.end(new ProcessLost(false));
  }

  private reply(): Promise<unknown> {
    const timeout = setTimeout(() => this.stop(), silenceMsMax);
    this.pending = deferred();
    return this.pending.promise.finally(() => clearTimeout(timeout));
  }

  private end(error: Error): void {
    this.ended = true;
    this.child.kill('SIGKILL');
    this.pending?.reject(error);
  }
}
