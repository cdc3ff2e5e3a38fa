import { appendFileSync } from 'node:fs';
import { sleep } from '../../services/common/waiting.ts';
import { launch, mainFile, type Env, type Running } from '../support/command.ts';

/** A gateway or a worker, through all its lives. */
export class Role {
  /** Crashes and logged errors. No fault excuses either. */
  readonly complaints: string[] = [];
  private readonly args: string[];
  private readonly env: Env;
  private readonly logFile: string;
  private readonly command: string[];
  private readonly lives: Running[] = [];
  private running?: Running;
  private dismissed?: Running;
  private buried: Promise<void> = Promise.resolve();
  private stopped = false;

  constructor(args: string[], env: Env, logFile: string, nodeFlags: string[] = []) {
    this.args = [...args, '--json'];
    this.env = env;
    this.logFile = logFile;
    this.command = [process.execPath, ...nodeFlags, mainFile];
  }

  /** The entries of its structured log so far. */
  logged() {
    return this.lives.flatMap((running) => running.logged());
  }

  /** A role that cannot reach its servers at start says so and exits. Like a supervisor, this tries again. */
  async start(): Promise<void> {
    while (!this.stopped) {
      const running = (this.running = launch(this.args, { env: this.env, command: this.command }));
      this.lives.push(running);
      const started = running.ready().then(
        () => true,
        () => false,
      );
      this.buried = this.bury(running, started);
      if (await started) return;
      await sleep(500);
    }
  }

  async kill(): Promise<void> {
    this.dismissed = this.running;
    await this.running?.kill();
    await this.buried;
  }

  pause(): void {
    this.running?.pause();
  }

  resume(): void {
    this.running?.resume();
  }

  stop(): Promise<void> {
    this.stopped = true;
    return this.kill();
  }

  private async bury(running: Running, started: Promise<boolean>): Promise<void> {
    const { code, stderr } = await running.exited;
    appendFileSync(this.logFile, `${stderr}--- process ${running.pid} ended with ${code ?? 'a signal'}\n`);
    if ((await started) && this.dismissed !== running) this.complaints.push(`exited by itself with ${code}`);
    const error = stderr.split('\n').find((line) => /^\{"level":"error"|^\s+at /.test(line));
    if (error) this.complaints.push(`logged ${error.slice(0, 500)}`);
  }
}
