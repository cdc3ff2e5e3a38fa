import { fork, type ChildProcess } from 'node:child_process';
import { createRequire } from 'node:module';
import { unavailable, ViewfoldError } from '../common/errors.ts';
import { limits, MiB } from '../common/limits.ts';
import { packagePath } from '../common/paths.ts';
import { lowerPriority } from '../common/priority.ts';
import { packagesAround, permissionFlags } from '../common/permissions.ts';
import { deferred, type Deferred } from '../common/waiting.ts';
import type { Reply, Request } from './jobs.ts';

/** A process keeps its own time limits. This is for one that has stopped answering altogether. */
const silenceMsMax = 10 * limits.schemaCheckMs;

const readable = [
  ...['package.json', 'dist/services/schemas', 'dist/services/common', 'node_modules'].map((path) =>
    packagePath(path),
  ),
  packagesAround(createRequire(import.meta.url).resolve('ajv')),
];

/** Node's flags for a schema process. */
export const confinement = [
  ...permissionFlags(readable),
  `--max-old-space-size=${limits.schemaProcessHeapBytes / MiB}`,
];

/** The process ended in the middle of a job. */
export class ProcessLost extends ViewfoldError {
  constructor(readonly outOfMemory: boolean) {
    super('unavailable', 'The process that checks schemas has ended. Nothing was stored. Try again.');
  }
}

/** A child process for the code that is generated from one tenant's schemas. It can read only our code. */
export class SchemaProcess {
  readonly ready: Promise<unknown>;
  ended = false;
  lowered = false;
  /** What the last job cost. Time on the clock would blame a tenant for a busy machine. */
  processorMs = 0;
  private readonly child: ChildProcess;
  private pending?: Deferred<unknown>;

  constructor() {
    this.child = fork(packagePath('dist/services/schemas/main.js'), {
      execArgv: confinement,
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
    this.ready = this.reply().catch((error: unknown) => {
      throw unavailable('Schemas cannot be checked now. Try again.', error);
    });
  }

  /** One at a time. */
  run(request: Request): Promise<unknown> {
    const reply = this.reply();
    // A failure to send means that the process is ending, which is reported above.
    this.child.send(request, () => {});
    return reply;
  }

  lowerPriority(): void {
    if (this.lowered) return;
    this.lowered = true;
    lowerPriority(this.child);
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
