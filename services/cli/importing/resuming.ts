/** Decides whether a file goes on with an earlier import, by the events that they share. */
import { invalid } from '../client/failures.ts';
import { count } from '../client/printing.ts';
import { BadFile, type FileEvent } from '../../files/file-event.ts';
import { Digest } from './digest.ts';
import type { ImportRecord } from './record.ts';

export interface Wishes {
  /** Import all of it, though its events have been imported before. */
  again?: boolean;
  /** Go on with a finished import too. */
  grown?: boolean;
  /** A new import that leaves out this many events. */
  skip?: number;
}

/** The digests of a file's first events, at some counts. */
export interface Outline {
  digests: Map<number, string>;
  /** How many events it has, if it ends at or before the highest count. */
  total?: number;
}

export async function outlineOf(
  groups: AsyncIterable<FileEvent[]>,
  records: ImportRecord[],
): Promise<Outline> {
  const counts = new Set(
    records.flatMap(({ progress: { events, pending } }) => [events, events + (pending?.events ?? 0)]),
  );
  const highest = Math.max(...counts);
  const digest = new Digest();
  const digests = new Map([[0, digest.value]]);
  try {
    for await (const group of groups) {
      for (const event of group) {
        if (digest.count === highest) return { digests };
        digest.add(event);
        if (counts.has(digest.count)) digests.set(digest.count, digest.value);
      }
    }
  } catch (error) {
    // Without the rest, a file that has been imported could not be told from a new one.
    const undecided = records.some(({ progress }) => progress.events > digest.count);
    if (!(error instanceof BadFile) || undecided) throw error;
    return { digests };
  }
  return { digests, total: digest.count };
}

const isRepeat = ({ progress }: ImportRecord) => progress.again === true && progress.state !== 'finished';

/** A run with --again or --skip can go on only with an earlier one of its kind. */
export function candidatesAmong(records: ImportRecord[], { again, skip }: Wishes): ImportRecord[] {
  if (again) return records.filter(isRepeat);
  return skip === undefined
    ? records
    : records.filter((record) => record.progress.skip === skip && !record.inDoubt);
}

interface Circumstances extends Wishes {
  source: string;
  duplicateWindowMs: number;
  nowMs: number;
}

/** The import to go on with, or undefined for a new one. Throws where only the user can know. */
export function chooseRecord(records: ImportRecord[], { digests, total }: Outline, given: Circumstances) {
  const { again, skip } = given;
  const sorted = records.toSorted((a, b) => b.progress.events - a.progress.events);
  const matching = sorted.filter(({ progress: { events, digest, pending } }) => {
    // With nothing stored yet, only the pending batch shows whether it is this file's.
    return events > 0
      ? digests.get(events) === digest
      : pending && digests.get(pending.events) === pending.digest;
  });
  // The longest, unless that would pass an interrupted --again off as done.
  const chosen = matching.find(isRepeat) ?? matching[0];

  if (!chosen) {
    const changed = sorted.find(
      ({ progress: { state, source, events } }) =>
        events > 0 && (state === 'stopped' || (state === 'running' && source === given.source)),
    );
    if (!changed || again || skip !== undefined) return undefined;
    const { source, events } = changed.progress;
    throw invalid(
      `An unfinished import of ${source} has stored ${count(events, 'event')}. This file starts like it, but differs within those. Add --skip ${events} to go on after them, or --again to import all of it.`,
    );
  }
  const { state, source, events, pending } = chosen.progress;
  if (state === 'finished' && total !== events && !given.grown) {
    throw invalid(
      `This file starts with the ${count(events, 'event')} that came from ${source}, and has more. Add --grown to import only the rest, or --again to import all of it.`,
    );
  }
  if (pending && chosen.inDoubt) {
    const keyHolds =
      given.nowMs - pending.sentAtMs < given.duplicateWindowMs / 2 &&
      digests.get(events + pending.events) === pending.digest;
    if (!keyHolds) {
      throw invalid(
        `An interrupted import has stored ${count(events, 'event')} and perhaps ${pending.events} more, but the log has been trimmed since. Choose --skip ${events} or --skip ${events + pending.events}.`,
      );
    }
  }
  return chosen;
}
