import { basename } from 'node:path';
import { ViewfoldError, type Log, type LogInfo } from '../../../sdk/typescript/index.ts';
import { connect, type ClientOptions } from '../client/connect.ts';
import { count, note, print } from '../client/printing.ts';
import { BadFile, describePlace, type FileEvent, type FileOptions } from '../../files/file-event.ts';
import { readFile } from '../../files/read-file.ts';
import { Digest } from './digest.ts';
import { Loading, RefusedEvent } from './loading.ts';
import { showProgress } from './progress.ts';
import { ImportRecord } from './record.ts';
import { candidatesAmong, chooseRecord, outlineOf, type Wishes } from './resuming.ts';
import { Source } from './source.ts';

interface Options extends ClientOptions, Wishes, Omit<FileOptions, 'name' | 'onNote'> {
  create?: boolean;
  fencingToken?: string;
}

type Read = () => AsyncIterable<FileEvent[]>;

/** Long enough for a restart of the storage, since nobody sits and watches a long import. */
const retryMs = 30_000;

export async function importFile(name: string, path: string | undefined, options: Options) {
  const source = await Source.open(path ?? '-');
  const progress = showProgress(source, options);
  let loading: Loading | undefined;
  try {
    const found = (await connect(options)).log(name);
    if (options.create) await found.ensure();
    const info = await found.info().catch((error: unknown) => {
      if (error instanceof ViewfoldError && error.code === 'log_not_found')
        error.message += ' With --create the command creates it.';
      throw error;
    });
    // By id, so that a log that is created again under its name does not get half of the file.
    const log = (await connect(options, retryMs)).log(info.logId);
    const read = (onNote?: (text: string) => void) =>
      readFile(source.chunks(), { ...options, name: source.name, onNote });
    const record = await recordFor(log, info, read, basename(source.name).slice(-100), options);
    source.settle();
    if (record) {
      const started = (loading = new Loading(log, record, options.fencingToken));
      await started.run(read(options.json ? undefined : note), () => progress.update(started.imported));
    }
  } catch (error) {
    throw explained(error, source, loading);
  } finally {
    progress.clear();
    await source.close();
  }
  const { imported = 0, skipped = 0, lastSequence = null } = loading ?? {};
  print(options, { imported, skipped, lastSequence }, summary(imported, skipped, lastSequence, options));
}

/** Undefined for a file without events. */
async function recordFor(log: Log, info: LogInfo, read: Read, source: string, wishes: Wishes) {
  const first = await firstOf(read());
  if (!first) return undefined;
  const start = Digest.of([first]);
  const records = await ImportRecord.startingWith(log, start);
  const candidates = candidatesAmong(records, wishes);
  if (candidates.length > 0) {
    const given = {
      ...wishes,
      source,
      duplicateWindowMs: 1000 * info.duplicateWindowSecs,
      nowMs: Date.now(),
    };
    const chosen = chooseRecord(candidates, await outlineOf(read(), candidates), given);
    if (chosen && !chosen.progress.pending) chosen.progress.sequence = info.lastSequence;
    if (chosen) return chosen;
  }
  const number = 1 + Math.max(0, ...records.map(({ name }) => Number(name.split('-')[1])));
  const { again, skip } = wishes;
  const events = skip ?? 0;
  const digest = events > 0 ? '' : Digest.of([]);
  const progress = {
    source,
    state: 'running',
    again,
    skip,
    events,
    digest,
    sequence: info.lastSequence,
  } as const;
  return new ImportRecord(log, `${start}-${number}`, progress);
}

async function firstOf(groups: AsyncIterable<FileEvent[]>): Promise<FileEvent | undefined> {
  for await (const [event] of groups) return event;
  return undefined;
}

function summary(imported: number, skipped: number, lastSequence: number | null, { skip }: Wishes): string {
  const before = `${count(skipped, 'event')} ${skip === undefined ? 'imported before' : 'left out or imported before'}`;
  if (imported > 0)
    return `Imported ${count(imported, 'event')}, up to sequence ${lastSequence}${skipped ? `, after ${before}` : ''}.`;
  if (skipped === 0) return 'The file holds no events.';
  return `Nothing is new: the file has only the ${before}.${skip ? '' : ' Add --again to import it once more.'}`;
}

/** Says where the file is bad, and how to go on. */
function explained(error: unknown, { name }: Source, loading: Loading | undefined): unknown {
  const { imported = 0, skipped = 0 } = loading ?? {};
  const stored = imported + skipped;
  const goOn = `The log has the file's first ${count(stored, 'event')}. Run the command again to go on from there.`;
  if (error instanceof BadFile) {
    const { place } = error;
    const { code = 'invalid_request', details = {} } = error instanceof RefusedEvent ? error.refusal : {};
    const where = place ? `${name}, ${describePlace(place)}` : name;
    const message = `${where}: ${error.message}\n${stored > 0 ? goOn : 'Nothing was imported.'}`;
    const fields = { ...details, index: undefined, line: place?.line, item: place?.item, imported, skipped };
    return new ViewfoldError(code, message, fields);
  }
  if (
    !(error instanceof ViewfoldError) ||
    !loading ||
    ['already_exists', 'invalid_request'].includes(error.code)
  )
    return error;
  // Whatever became of the last request, the next run finds out.
  const message = `${error.message}\nRun the command again to go on. No event is stored twice.`;
  return new ViewfoldError(error.code, message, { ...error.details, imported, skipped });
}
