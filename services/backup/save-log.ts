import { FormatError } from '../common/binary.ts';
import { limits } from '../common/limits.ts';
import { readDirect } from '../nats/direct-read.ts';
import { CommandError, hasCode } from '../common/errors.ts';
import { persist } from '../nats/nats.ts';
import { decodeFrameStart } from '../log/frame.ts';
import { logGone, LogStream, type Tip } from '../log/stream.ts';
import { pinOf } from '../views/record.ts';
import type { ListedLog } from './inventory.ts';
import { provenTip } from './proven-tip.ts';
import { reachOf, saveSnapshots } from './save-views.ts';
import type { Source } from './source.ts';
import { recordBucket } from './streams.ts';

export interface LogCounts {
  events: number;
  views: number;
  snapshots: number;
}

/** Copies a log with its views. Undefined, with nothing added, if it is deleted meanwhile. */
export async function saveLog(source: Source, log: ListedLog): Promise<LogCounts | undefined> {
  const takeBack = await source.out.savepoint();
  for (let attempt = 0; attempt < limits.backup.attemptsMax; attempt++) {
    if (!source.inventory.has(log)) return undefined;
    try {
      const counts = await (attempt === 0 ? attemptLog : attemptHeld)(source, log);
      if (counts && source.inventory.has(log)) return counts;
    } catch (error) {
      if (error instanceof FormatError)
        throw new CommandError(`Cannot back up log ${log.id}: ${error.message}.`);
      if (!hasCode(error, 'log_not_found')) throw error;
      if (await hasTombstone(source, log)) source.inventory.leaveOut(log);
      else await source.inventory.miss('stream', log);
    }
    takeBack();
  }
  throw new CommandError(`The log ${log.id} is purged faster than it can be copied. Try again.`);
}

/** A log that expires, or is deleted for being empty, gets its tombstone before the catalog hears of it. */
async function hasTombstone({ nats }: Source, log: ListedLog): Promise<boolean> {
  const tip = await new LogStream(nats, log).tip().catch((error: unknown) => {
    if (!hasCode(error, 'log_not_found')) throw error;
  });
  return tip?.head.deleted === true;
}

async function attemptHeld(source: Source, log: ListedLog): Promise<LogCounts | undefined> {
  await source.inventory.holdRetention(log, limits.backup.holdSecs);
  return attemptLog(source, log).finally(() => source.inventory.holdRetention(log, 0));
}

/** Undefined if a purge took frames that the copy needs. */
async function attemptLog(source: Source, log: ListedLog): Promise<LogCounts | undefined> {
  const { out, nats, beganAtMs } = source;
  const { id, tenantId, stream: name, subject } = log;
  const stream = new LogStream(nats, log);
  const startBefore = await firstStored(stream);
  // Records before the tip, so that nothing in them is ahead of it.
  const saved = await saveSnapshots(source, log);
  const reach = saved.reduce((most, { record }) => Math.max(most, reachOf(record)), 0);
  const tip = await provenTip(stream, reach, beganAtMs);
  await out.addJson('log', id, { id, tenantId, stream: name, subject });
  const span = await saveFrames(source, stream, tip);
  if (!span) return undefined;

  for (const { version, record } of saved) {
    if (reachOf(record) >= span.next)
      throw new FormatError(`it ends before events that view ${version.viewId} has seen`);
    if (span.start > pinOf(record) + 1 && span.start > startBefore) return undefined;
    // After the frames, so that a worker that runs during a restore finds the log whole.
    await out.addJson('value', `${recordBucket}.${version.id}`, record);
  }
  return {
    events: span.next - span.start,
    views: saved.filter(({ version }) => version.current).length,
    snapshots: saved.reduce((sum, { record }) => sum + record.snapshots.length, 0),
  };
}

/** The sequences that were copied, or undefined if a purge overtook the copy. */
async function saveFrames({ out, tick }: Source, stream: LogStream, tip: Tip) {
  let span: { start: number; next: number } | undefined;
  for (let from = 1; from <= tip.position;) {
    for (const { position, subject, data } of await readFrom(stream, from)) {
      const { head, startSequence } = decodeFrameStart(data);
      if (head.deleted) throw logGone();
      span ??= { start: startSequence, next: startSequence };
      if (startSequence !== span.next) {
        if ((await firstStored(stream)) > span.next) return undefined;
        throw new FormatError(`a frame starts at sequence ${startSequence}, not ${span.next}`);
      }
      span.next = head.nextSequence;
      from = position + 1;
      // The tip may be a probe that has been swept since. Then the frame after it carries the head.
      const last = position >= tip.position;
      const kind = subject.endsWith('.frame') ? 'frame' : 'probe';
      if (last || kind !== 'probe') await out.add('frame', kind, data);
      if (last) break;
    }
    tick();
  }
  return span ?? { start: 1, next: 1 };
}

/** The sequence at which the log's stored frames start. */
async function firstStored(stream: LogStream): Promise<number> {
  const { position, firstPosition } = await persist(() => stream.state());
  return position === 0 ? 1 : (await stream.frameFrom(firstPosition)).startSequence;
}

function readFrom(stream: LogStream, from: number) {
  return persist(async () => {
    const reading = readDirect(stream.nats, stream.address.stream, { from, count: limits.log.framesPerRead });
    const messages = await reading.catch(() => []);
    if (messages.length > 0) return messages;
    // Nobody answers for a deleted stream, and this says so.
    await stream.state();
    throw new Error('the frames did not come');
  });
}
