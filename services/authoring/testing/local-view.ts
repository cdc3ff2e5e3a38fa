import type { Opened, Subject } from '../../audit/run.ts';
import { loadSettings } from '../../common/settings.ts';
import type { Instance } from '../../sandbox/instance.ts';
import { type OutputLine, Sandbox } from '../../sandbox/sandbox.ts';
import { framesOf, type TestEvent, type TestFrame } from './events.ts';

/** A view and its events in a sandbox of their own, under the limits that a worker here would have. */
export class LocalView implements Subject {
  private readonly settings = loadSettings({ env: process.env });
  private readonly frames: TestFrame[];
  private readonly sandbox: Sandbox;

  private constructor(
    private readonly program: Uint8Array,
    events: TestEvent[],
  ) {
    this.frames = framesOf(events);
    this.sandbox = new Sandbox({
      callMs: this.settings['limits.call_ms'],
      longCallMs: this.settings['limits.long_call_ms'],
      queryOutputBytesMax: this.settings['limits.query_output_bytes'],
      snapshotBytesMax: this.settings['limits.snapshot_bytes'],
    });
  }

  static async with<T>(program: Uint8Array, events: TestEvent[], use: (view: LocalView) => Promise<T>) {
    const view = new LocalView(program, events);
    try {
      return await use(view);
    } finally {
      await view.sandbox.stop();
    }
  }

  async open(onOutput: (line: OutputLine) => void = () => {}): Promise<Opened> {
    const instance = await this.sandbox.open({
      programId: 'view',
      loadProgram: () => Promise.resolve(this.program),
      memoryBytesMax: this.settings['limits.view_memory_bytes'],
      onOutput,
    });
    return { instance, release: () => instance.close() };
  }

  async advance(instance: Instance, until: number): Promise<void> {
    for (const { first, last, bytes } of this.frames)
      if (last > instance.sequence && first <= until) await instance.apply([bytes], { until, skips: [] });
  }
}
