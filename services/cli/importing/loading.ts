import { ViewfoldError, type Log } from '../../../sdk/typescript/index.ts';
import { invalid } from '../client/failures.ts';
import { count } from '../client/printing.ts';
import { BadFile, type FileEvent } from '../../files/file-event.ts';
import { batchesOf } from './batches.ts';
import { Digest } from './digest.ts';
import type { ImportRecord } from './record.ts';

/** Sends the events of a file that its record does not cover yet. */
export class Loading {
  imported = 0;
  lastSequence: number | undefined;
  /** The file's first events, which are left out. */
  readonly skipped: number;
  private digest = new Digest();

  constructor(
    private readonly log: Log,
    private readonly record: ImportRecord,
    private readonly fencingToken: string | undefined,
  ) {
    this.skipped = record.progress.events;
  }

  async run(groups: AsyncIterable<FileEvent[]>, onProgress: () => void): Promise<void> {
    try {
      for await (const batch of batchesOf(this.rest(groups), this.record.progress.pending?.events)) {
        await this.send(batch);
        onProgress();
      }
    } catch (error) {
      // A record that stays "running" is safe too.
      if (error instanceof BadFile && this.digest.count > 0 && this.record.progress.digest !== '')
        await this.record.save({ state: 'stopped' }).catch(() => {});
      throw error;
    }
    await this.record.save({ state: 'finished', pending: undefined });
  }

  private async *rest(groups: AsyncIterable<FileEvent[]>): AsyncGenerator<FileEvent[], void> {
    let left = this.skipped;
    for await (const group of groups) {
      const known = group.splice(0, left);
      for (const event of known) this.digest.add(event);
      left -= known.length;
      if (known.length > 0 && left === 0) {
        // With --skip there is no digest yet.
        this.record.progress.digest ||= this.digest.value;
        if (this.record.progress.digest !== this.digest.value)
          throw invalid('The file changed while it was read.');
      }
      yield group;
    }
    if (left > 0) throw invalid(`The file has only ${count(this.skipped - left, 'event')}.`);
  }

  private async send(batch: FileEvent[]): Promise<void> {
    const { record, fencingToken } = this;
    const [before, earlier] = [this.digest.copy(), record.progress.pending];
    for (const event of batch) this.digest.add(event);
    const digest = this.digest.value;
    const pending = { events: batch.length, first: Digest.of([batch[0]!]), own: Digest.of(batch), digest };
    const sentAtMs = earlier?.digest === digest ? earlier.sentAtMs : Date.now();
    await record.save({ state: 'running', pending: { ...pending, sentAtMs } });
    try {
      // The key covers a killed run's batch that was still on its way when this run looked for it.
      const { sequences } = await this.log.appendBatch(
        batch.map(({ body, type, headers }) => ({ body, type, headers })),
        { idempotencyKey: `import-${record.name}-${digest}`, fencingToken },
      );
      record.advance((this.lastSequence = sequences.at(-1)!));
      this.imported += batch.length;
    } catch (error) {
      if (!(error instanceof ViewfoldError) || error.outcomeUnknown) throw error;
      const index = refusedIndexIn(error);
      const refused = index === undefined ? undefined : batch[index];
      if (!refused) throw error;
      [this.digest, record.progress.pending] = [before, undefined];
      if (index) await this.send(batch.slice(0, index));
      throw new RefusedEvent(error, refused);
    }
  }
}

/** The server's refusal of one event, at that event's place in the file. */
export class RefusedEvent extends BadFile {
  constructor(
    readonly refusal: ViewfoldError,
    event: FileEvent,
  ) {
    super(
      refusal.message.replace(/^Event \d+( of the batch)?/, 'Its event').replace(/^In event \d+, the/, 'Its'),
      event,
    );
  }
}

function refusedIndexIn({ details, message }: ViewfoldError): number | undefined {
  const index = details.index ?? /^(?:In e|E)vent (\d+)/.exec(message)?.[1];
  return index === undefined ? undefined : Number(index);
}
