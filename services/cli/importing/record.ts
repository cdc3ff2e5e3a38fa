/** What the server keeps of an import. It is saved before each batch, so it is never more than one behind. */
import { randomUUID } from 'node:crypto';
import { HistoryTrimmedError, ViewfoldError, type Log, type LogInfo } from '../../../sdk/typescript/index.ts';
import { Digest } from './digest.ts';

export interface Progress {
  /** The file's name, without its folder. */
  source: string;
  /** `stopped` is at a bad line, and `running` may have been killed. */
  state: 'running' | 'stopped' | 'finished';
  /** The flag that began it, so that the same command goes on with it. */
  again?: boolean | undefined;
  skip?: number | undefined;
  /** So many of the file's first events are stored, and this is their digest. */
  events: number;
  digest: string;
  /** They are at or before this sequence, and the pending ones after it. */
  sequence: number;
  pending?: Pending | undefined;
}

/** A batch that may or may not have been stored. */
export interface Pending {
  events: number;
  /** The digests of its first event, of all its events, and of the file up to its end. */
  first: string;
  own: string;
  digest: string;
  sentAtMs: number;
}

/** Tells two runs apart that save the same progress. */
const run = randomUUID().slice(0, 8);

export class ImportRecord {
  /** The pending batch cannot be looked for, since the log has been trimmed. */
  inDoubt = false;

  constructor(
    private readonly log: Log,
    readonly name: string,
    public progress: Progress,
    private revision = 0,
  ) {}

  /** The imports whose first event has this digest, with what has become of their pending batches. */
  static async startingWith(log: Log, first: string): Promise<ImportRecord[]> {
    const records = (await log.imports.list({ prefix: `${first}-` })).map(
      ({ name, progress, revision }) =>
        new ImportRecord(log, name, JSON.parse(progress) as Progress, revision),
    );
    const info = await log.info();
    for (const record of records) await record.resolve(info);
    return records;
  }

  async save(change: Partial<Progress>): Promise<void> {
    this.progress = { ...this.progress, ...change };
    try {
      await this.log.imports.save(this.name, this.revision + 1, JSON.stringify({ ...this.progress, run }));
      this.revision++;
    } catch (error) {
      if (error instanceof ViewfoldError && error.code === 'already_exists')
        error.message =
          'Another run is importing a file that starts like this one. Let it end, and run this again.';
      throw error;
    }
  }

  /** Takes note that the pending batch is stored. The next `save` says so. */
  advance(sequence: number): void {
    const { events, pending } = this.progress;
    const done = { events: events + pending!.events, digest: pending!.digest, sequence, pending: undefined };
    this.progress = { ...this.progress, ...done };
  }

  /** The log itself tells whether the batch arrived, also when its idempotency key has long expired. */
  private async resolve({ lastSequence, firstSequence }: LogInfo): Promise<void> {
    const { pending, sequence } = this.progress;
    if (!pending || lastSequence < sequence + pending.events) return;
    try {
      const end = await endOf(pending, this.log, Math.max(sequence + 1, firstSequence));
      if (end !== undefined) this.advance(end);
      else this.inDoubt = firstSequence > sequence + 1;
    } catch (error) {
      if (!(error instanceof HistoryTrimmedError)) throw error;
      this.inDoubt = true;
    }
  }
}

/** The last sequence of the batch, whose events lie together and share a timestamp if it was stored. */
async function endOf(pending: Pending, log: Log, from: number): Promise<number | undefined> {
  let begun: Digest[] = [];
  let timestamp = 0;
  for await (const event of log.events({ from })) {
    if (event.timestamp !== timestamp) [begun, timestamp] = [[], event.timestamp];
    const content = { body: event.bytes, type: event.type, headers: event.headers };
    if (Digest.of([content]) === pending.first) begun.push(new Digest());
    for (const digest of begun) digest.add(content);
    if (begun[0]?.count === pending.events && begun.shift()!.value === pending.own) return event.sequence;
  }
  return undefined;
}
